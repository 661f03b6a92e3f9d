"""The error that a target applies to, and which legs it comes from. Errors are in RT."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kappax.reduction.curves import FittedBulk
from kappax.reduction.values import Json
from kappax.store.plan import Plan, PlannedSite, bulk_label
from kappax.thermo.comparison import ln_ratio, ln_selectivity_ratios
from kappax.thermo.estimate import Estimate
from kappax.thermo.propagation import Propagated
from kappax.thermo.site_volume import SitePoint, SiteVolume
from kappax.thermo.titration import Curve
from kappax.units import KJ_PER_KCAL, rt_in_kcal

_CANCELLED = 1e-12  # of a variance: all that rounding leaves of a term that cancels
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


class Targeted(Protocol):
    """Something whose error is held to the target."""

    def largest_error(self, bulk: FittedBulk) -> float | None: ...

    def dependences(
        self, plan: Plan, bulk: FittedBulk, variances: dict[str, float]
    ) -> list[Dependence]: ...


class SiteResult(Targeted, Protocol):
    """What steering, the verdict and the results need of a site, however it was measured."""

    @property
    def planned(self) -> PlannedSite: ...

    @property
    def labels(self) -> list[str]:
        """Of the legs that it rests on, besides the bulk's."""

    def curve(self, bulk: FittedBulk) -> Curve | None: ...

    def results(self, plan: Plan, bulk: FittedBulk, warnings: list[str]) -> Json: ...


def dependence_of(quantity: Propagated, variances: dict[str, float]) -> Dependence:
    """At its only x. What no leg accounts for is taken to fall as theirs does."""
    whole, weights = float(quantity.variance()[0]), Counter[str]()
    for source, move in quantity.moves.items():
        of_legs = sum(weight * variances[label] for label, weight in source.legs)
        if of_legs and (part := float(move[0]) ** 2) > _CANCELLED * whole:
            weights.update({label: weight * part / of_legs for label, weight in source.legs})
    explained = sum(weight * variances[label] for label, weight in weights.items())
    return Dependence({label: w * whole / explained for label, w in weights.items()}, 0)


@dataclass(frozen=True)
class Difference:
    """Site B against site A, at trace."""

    a: SiteResult
    b: SiteResult

    def quantities(self, bulk: FittedBulk) -> list[Propagated]:
        """The ratio of the two κ, and that of each selectivity."""
        if not ((a := self.a.curve(bulk)) and (b := self.b.curve(bulk))):
            return []
        return [ln_ratio(a, b, np.zeros(1)), *ln_selectivity_ratios(a, b, np.zeros(1)).values()]

    def largest_error(self, bulk: FittedBulk) -> float | None:
        return max((float(each.error[0]) for each in self.quantities(bulk)), default=None)

    def dependences(
        self, plan: Plan, bulk: FittedBulk, variances: dict[str, float]
    ) -> list[Dependence]:
        return [dependence_of(each, variances) for each in self.quantities(bulk)]


def _targeted(plan: Plan, sites: Sequence[SiteResult]) -> list[Targeted]:
    """A site that the campaign compares counts only through its differences."""
    others = {site.planned.name: site for site in sites}
    compared = [others.pop(name) for name in plan.compared]
    return [*others.values(), *(Difference(compared[0], site) for site in compared[1:])]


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
        held = _targeted(plan, sites)
        rows = [row for each in held for row in each.dependences(plan, bulk, variances)]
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
    held = _targeted(plan, sites)
    errors = [each.largest_error(bulk) for each in held] or [largest_error(bulk, exact)]
    known = [error for error in errors if error is not None]
    return max(known) * rt_in_kcal(plan.temperature_K) if len(known) == len(errors) else None


def precision(
    plan: Plan, bulk: FittedBulk, sites: Sequence[SiteResult], warnings: list[str]
) -> Json:
    error, goal = overall_error(plan, bulk, sites), plan.goal
    target = goal and goal.error_kj_mol / KJ_PER_KCAL
    subject = "RT ln κ"
    if plan.compared:
        subject = "ΔΔG" + f" or {subject}" * (len(plan.compared) < len(sites))
    stopped_by: str | None = None
    if goal and target and error is not None:
        stopped_by = "target" if error <= target and goal.ended_by else goal.ended_by
        if error > target:
            stopped_by = None if stopped_by == "target" else stopped_by
            warnings.append(
                f"The error of {subject} is {error:.2g} kcal/mol, over the target of {target:.2g}: "
                f"{_REMEDIES[stopped_by]}."
            )
    return {
        "of": subject,
        "error_kcal_mol": error,
        "target_kcal_mol": target,
        "budget_core_hours": goal and goal.budget_core_hours,
        "stopped_by": stopped_by,
    }
