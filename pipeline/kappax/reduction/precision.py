"""The error that a target applies to, and which legs it comes from. Errors are in RT."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kappax.reduction.curves import FittedBulk
from kappax.reduction.values import Json
from kappax.store.plan import Plan, PlannedSite, bulk_label
from kappax.thermo.estimate import Estimate
from kappax.thermo.site_volume import SitePoint, SiteVolume
from kappax.thermo.titration import Curve
from kappax.units import KJ_PER_KCAL, rt_in_kcal

_REMEDIES = {
    "budget": "the budget is spent. Raise sampling.budget and run again",
    "surveys": "longer windows would not help. Lengthen sampling.bulk_survey, or add replicas",
    "merge": "the merged runs are too few. Run another seed, and merge it with them",
    None: "the run has not come to its end. Run it again",
}


@dataclass(frozen=True)
class Dependence:
    """The variance of one site's ln κ at one x: `fixed`, plus those of the legs times weights."""

    weights: dict[str, float]  # by the leg's label
    fixed: float


class SiteResult(Protocol):
    """What steering, the verdict and the results need of a site, however it was measured."""

    @property
    def planned(self) -> PlannedSite: ...

    @property
    def labels(self) -> list[str]:
        """Of its own legs."""

    def curve(self, bulk: FittedBulk) -> Curve | None: ...

    def largest_error(self, bulk: FittedBulk) -> float | None:
        """Of all that is held to the target."""

    def dependences(
        self, plan: Plan, bulk: FittedBulk, variances: dict[str, float]
    ) -> list[Dependence]: ...

    def results(self, plan: Plan, bulk: FittedBulk, warnings: list[str]) -> Json: ...


def _checkpoints(bulk: FittedBulk, measured: list[float]) -> list[tuple[float, int]]:
    """Where a site is held to the target: each x, with the index of the site's system there.

    That is at each of its systems, or as near as the bulk was sampled. A site with one system
    serves every x, and the bulk's fit is least certain at one end of its range.
    """
    lowest, highest = bulk.packing.fractions[0], bulk.packing.fractions[-1]
    if len(measured) < 2:
        return [(lowest, 0), (highest, 0)]
    return [(min(max(x, lowest), highest), index) for index, x in enumerate(measured)]


def _on_bulk(bulk: FittedBulk, variances: dict[str, float], x: float) -> Dependence:
    assert bulk.solution
    points = bulk.summary["points"]
    totals = np.array([point["y"]["error"] ** 2 for point in points])
    weights = bulk.solution.leverage(x, [point["x"] for point in points], totals) ** 2
    weights *= float(bulk.solution.at(np.array([x]))[1][0]) / (weights @ totals)  # for a poor fit
    labels = [bulk_label(point["name"]) for point in points]
    of_surveys = np.maximum(0, totals - [variances[label] for label in labels])
    return Dependence(dict(zip(labels, weights.tolist(), strict=True)), float(weights @ of_surveys))


def on_bulk_and_site(
    bulk: FittedBulk, variances: dict[str, float], systems: list[tuple[float, dict[str, float]]]
) -> list[Dependence]:
    """For a decoupling. Each of the site's `systems` has its x, and the weights of its own legs."""
    found = []
    for x, index in _checkpoints(bulk, [x for x, _ in systems]):
        on_bulk = _on_bulk(bulk, variances, x)
        found.append(Dependence(on_bulk.weights | systems[index][1], on_bulk.fixed))
    return found


def dependences(
    plan: Plan, bulk: FittedBulk, sites: Sequence[SiteResult], variances: dict[str, float]
) -> list[Dependence]:
    if sites:
        rows = [row for site in sites for row in site.dependences(plan, bulk, variances)]
    elif plan.host:  # with no fit through them, each leg is held to the target by itself
        rows = [Dependence({label: 1}, 0) for label in variances]
    else:
        rows = on_bulk_and_site(bulk, variances, [(0, {})]) if has_all_points(plan, bulk) else []
    return rows or [Dependence({}, 0)]


def has_all_points(plan: Plan, bulk: FittedBulk) -> bool:
    return len(bulk.summary["points"]) == len(plan.bulk)


def largest_error(bulk: FittedBulk, volume: SiteVolume | None) -> float | None:
    """Of ln κ, over a site's checkpoints."""
    if not (bulk.solution and volume):
        return None
    variances = (
        float(bulk.solution.at(np.array([x]))[1][0]) + volume.points[index].ln_volume.error ** 2
        for x, index in _checkpoints(bulk, [point.x for point in volume.points])
    )
    return math.sqrt(max(variances) + volume.common.error**2)


def overall_error(plan: Plan, bulk: FittedBulk, sites: Sequence[SiteResult]) -> float | None:
    """In kcal/mol. With no site, that of the bulk's fit."""
    exact = SiteVolume([SitePoint(0, Estimate(0))], Estimate(0))
    if plan.host and not sites:
        legs = (each for point in bulk.summary["points"] for each in point["lipids"].values())
        return max((leg["dG_kcal_mol"]["error"] for leg in legs), default=None)
    errors = [site.largest_error(bulk) for site in sites] or [largest_error(bulk, exact)]
    known = [error for error in errors if error is not None]
    return max(known) * rt_in_kcal(plan.temperature_K) if len(known) == len(errors) else None


def precision(
    plan: Plan, bulk: FittedBulk, sites: Sequence[SiteResult], warnings: list[str]
) -> Json:
    error, goal = overall_error(plan, bulk, sites), plan.goal
    target = goal and goal.error_kj_mol / KJ_PER_KCAL
    stopped_by: str | None = None
    if goal and target and error is not None:
        stopped_by = "target" if error <= target and goal.ended_by else goal.ended_by
        if error > target:
            stopped_by = None if stopped_by == "target" else stopped_by
            warnings.append(
                f"The error of RT ln κ is {error:.2g} kcal/mol, over the target of {target:.2g}: "
                f"{_REMEDIES[stopped_by]}."
            )
    return {
        "error_kcal_mol": error,
        "target_kcal_mol": target,
        "budget_core_hours": goal and goal.budget_core_hours,
        "stopped_by": stopped_by,
    }
