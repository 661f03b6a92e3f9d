"""The error that a target applies to, and which legs it comes from. Errors are in RT."""

import math
from dataclasses import dataclass

import numpy as np

from kappax.reduction.curves import FittedBulk
from kappax.reduction.sites import ReducedSite
from kappax.reduction.values import Json
from kappax.store.plan import Plan, bulk_label, restraint_label, site_label
from kappax.thermo.estimate import Estimate
from kappax.thermo.site_volume import SitePoint, SiteVolume
from kappax.units import KJ_PER_KCAL, rt_in_kcal

_REMEDIES = {
    "budget": "the budget is spent. Raise sampling.budget and run again",
    "surveys": "longer windows would not help. Lengthen sampling.bulk_survey, or add replicas",
    None: "the run has not come to its end. Run it again",
}


@dataclass(frozen=True)
class Dependence:
    """The variance of one site's ln κ at one x: `fixed`, plus those of the legs times weights."""

    weights: dict[str, float]  # by the leg's label
    fixed: float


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


def _on_site(site: ReducedSite, system: int) -> dict[str, float]:
    return {
        label: share**2
        for pose, share in zip(site.planned.poses, site.shares[system], strict=True)
        for label in (site_label(pose.systems[system].name), restraint_label(pose.name))
    }


def dependences(
    plan: Plan, bulk: FittedBulk, sites: list[ReducedSite], variances: dict[str, float]
) -> list[Dependence]:
    """A bulk that lacks a system is left out, since that one may yet take most of the weight."""
    if len(bulk.summary["points"]) < len(plan.bulk):
        rows = [_on_site(site, index) for site in sites for index in range(len(site.shares))]
        return [Dependence(weights, 0) for weights in rows or [{}]]
    found = [] if sites else [_on_bulk(bulk, variances, x) for x, _ in _checkpoints(bulk, [])]
    for site in sites:
        fractions = [(system and system.x) or 0 for system in site.poses[0].systems]
        for x, index in _checkpoints(bulk, fractions):
            on_bulk = _on_bulk(bulk, variances, x)
            found.append(Dependence(on_bulk.weights | _on_site(site, index), on_bulk.fixed))
    return found


def largest_error(bulk: FittedBulk, volume: SiteVolume | None) -> float | None:
    """Of ln κ, over a site's checkpoints."""
    if not (bulk.solution and volume):
        return None
    variances = (
        float(bulk.solution.at(np.array([x]))[1][0]) + volume.points[index].ln_volume.error ** 2
        for x, index in _checkpoints(bulk, [point.x for point in volume.points])
    )
    return math.sqrt(max(variances) + volume.common.error**2)


def _largest_error(plan: Plan, bulk: FittedBulk, sites: list[ReducedSite]) -> float | None:
    """In kcal/mol. With no site, that of the bulk's fit."""
    exact = SiteVolume([SitePoint(0, Estimate(0))], Estimate(0))
    errors = [largest_error(bulk, v) for v in [site.volume for site in sites] or [exact]]
    known = [error for error in errors if error is not None]
    return max(known) * rt_in_kcal(plan.temperature_K) if len(known) == len(errors) else None


def precision(plan: Plan, bulk: FittedBulk, sites: list[ReducedSite], warnings: list[str]) -> Json:
    error, goal = _largest_error(plan, bulk, sites), plan.goal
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
