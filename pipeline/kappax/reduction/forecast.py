"""What it will cost to bring a campaign to its target, from what its legs have shown so far."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kappax.reduction.curves import FittedBulk
from kappax.reduction.legs import Findings, ReducedLeg
from kappax.reduction.precision import SiteResult, dependences
from kappax.store.plan import Plan
from kappax.thermo.allocation import cheapest_counts
from kappax.thermo.replicas import LegMean
from kappax.units import Floats

AIM = 0.9  # of the target, which leaves room for the increments that are too small to run
FEWEST_INDEPENDENT = 15  # in a window, or its variance is a guess
_ROUNDS = 8


def seconds_to_prepare(leg: ReducedLeg) -> float:
    """One more replica like it."""
    record = leg.record
    before = (record.survey_core_seconds or 0) + record.preparation_core_seconds
    return before + leg.profile.relaxation_core_seconds


def allowed_variances(target: float, fixed: Floats) -> Floats:
    """For the legs, in RT², where no run lowers the `fixed` part."""
    return np.maximum((AIM * target) ** 2 - fixed, fixed / 4)


@dataclass(frozen=True)
class _Prospect:
    """Of one leg. If its runs grow by a factor g, its variance is `noise`/g + `bias`/√g."""

    noise: float
    bias: float  # a gap between the ends closes more slowly than noise averages out
    seconds: float  # for each unit of g
    least: float  # g, for its error to be trusted

    @classmethod
    def of(cls, legs: list[ReducedLeg], mean: LegMean) -> "_Prospect":
        seconds, variance = sum(leg.profile.core_seconds for leg in legs), mean.estimate.error**2
        samples = float(np.mean([sum(leg.profile.samples) for leg in legs]))
        if outlook := legs[0].outlook:
            return cls(outlook.spread / samples, 0, seconds, outlook.least_samples / samples)
        needed = [
            np.array(x.profile.samples) @ (FEWEST_INDEPENDENT / np.array(x.profile.independent))
            for x in legs
        ]
        if mean.of_scatter > variance / 2:  # it will get further replicas, with their surveys
            seconds += sum(map(seconds_to_prepare, legs))
        return cls(variance - mean.of_gap, mean.of_gap, seconds, float(np.mean(needed)) / samples)


def core_hours_to_target(
    plan: Plan, bulk: FittedBulk, sites: Sequence[SiteResult], findings: Findings, target: float
) -> float:
    """Of all sites, since one run serves them all. `target` is in RT."""
    prospects = {
        label: _Prospect.of([leg for leg in findings.legs if leg.label == label], mean)
        for label, mean in findings.means.items()
    }
    variances = {label: mean.estimate.error**2 for label, mean in findings.means.items()}
    rows = dependences(plan, bulk, sites, variances)
    weights = np.array([[row.weights.get(label, 0) for label in prospects] for row in rows])
    allowed = allowed_variances(target, np.array([row.fixed for row in rows]))
    noise, bias, seconds, least = np.transpose(
        [(p.noise, p.bias, max(p.seconds, 1e-9), max(p.least, 1)) for p in prospects.values()]
    )
    growth = least
    for _ in range(_ROUNDS):
        spreads = weights * (noise + bias * np.sqrt(growth)) + 1e-30
        growth = cheapest_counts(spreads, allowed, seconds, least)
    return float(seconds @ (growth - 1)) / 3600
