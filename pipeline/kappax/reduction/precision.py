"""The error that a target applies to, and which legs it comes from. Errors are in RT."""

import math
from dataclasses import dataclass

import numpy as np

from kappax.reduction.curves import FittedBulk
from kappax.reduction.values import Json
from kappax.store.plan import Plan, bulk_label, restraint_label, site_label
from kappax.units import KJ_PER_KCAL, rt_in_kcal

_REMEDIES = {
    "budget": "the budget is spent. Raise sampling.budget and run again",
    "surveys": "longer windows would not help. Lengthen sampling.survey, or add replicas",
    None: "the run has not come to its end. Run it again",
}


@dataclass(frozen=True)
class Dependence:
    """The variance of one site's ln κ at one x: `fixed`, plus those of the legs times weights."""

    weights: dict[str, float]  # by the leg's label
    fixed: float


def _ends(bulk: FittedBulk) -> list[float]:
    """The fit is least certain at one end of the sampled range."""
    return [bulk.packing.fractions[0], bulk.packing.fractions[-1]]


def _on_bulk(bulk: FittedBulk, variances: dict[str, float], x: float) -> Dependence:
    assert bulk.solution
    points = bulk.summary["points"]
    totals = np.array([point["y"]["error"] ** 2 for point in points])
    weights = bulk.solution.leverage(x, [point["x"] for point in points], totals) ** 2
    weights *= float(bulk.solution.at(np.array([x]))[1][0]) / (weights @ totals)  # for a poor fit
    labels = [bulk_label(point["name"]) for point in points]
    of_surveys = np.maximum(0, totals - [variances[label] for label in labels])
    return Dependence(dict(zip(labels, weights.tolist(), strict=True)), float(weights @ of_surveys))


def _on_site(name: str, site: Json) -> dict[str, float]:
    poses = [(pose["name"], pose["share"]) for pose in site.get("poses", [])] or [(name, 1)]
    return {
        label(pose): (1 / len(poses) if share is None else share) ** 2
        for pose, share in poses
        for label in (site_label, restraint_label)
    }


def dependences(
    plan: Plan, bulk: FittedBulk, sites: Json, variances: dict[str, float]
) -> list[Dependence]:
    """A bulk that lacks a system is left out, since that one may yet take most of the weight."""
    whole = len(bulk.summary["points"]) == len(plan.bulk)
    on_bulk = [_on_bulk(bulk, variances, x) for x in _ends(bulk)] if whole else [Dependence({}, 0)]
    on_sites = [_on_site(name, site) for name, site in sites.items()] or [{}]
    return [Dependence(b.weights | weights, b.fixed) for b in on_bulk for weights in on_sites]


def _largest_error(plan: Plan, bulk: FittedBulk, sites: Json) -> float | None:
    if not bulk.solution or not all(site["curve"] for site in sites.values()):
        return None
    at_trace = [(site["log10_kappa_trace"]["error"] * math.log(10)) ** 2 for site in sites.values()]
    of_site = max(at_trace) - bulk.solution.at_trace.error**2 if sites else 0
    variance = bulk.solution.at(np.array(_ends(bulk)))[1].max() + of_site
    return math.sqrt(variance) * rt_in_kcal(plan.temperature_K)


def precision(plan: Plan, bulk: FittedBulk, sites: Json, warnings: list[str]) -> Json:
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
