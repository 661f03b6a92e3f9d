"""The mean of replicas that came from the two ends of a leg, with an error that holds.

A few replicas measure their own scatter poorly, so legs of one kind pool it. Replicas that came
from the same end share a bias, which no scatter shows, so the gap between the ends counts too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kappax.thermo.estimate import Estimate, combine_replicas


@dataclass(frozen=True)
class Replicas:
    """Of one leg. Where they did not come from both ends, all are in one list."""

    from_coupled: Sequence[Estimate]
    from_decoupled: Sequence[Estimate] = ()

    @property
    def groups(self) -> list[Sequence[Estimate]]:
        return [group for group in (self.from_coupled, self.from_decoupled) if group]

    @property
    def everyone(self) -> list[Estimate]:
        return [*self.from_coupled, *self.from_decoupled]

    def misfit(self) -> tuple[float, int]:
        """χ² against the samples' own errors, and its degrees of freedom.

        It is taken within each end, unless that would leave nothing to compare.
        """
        groups = self.groups if len(self.everyone) > 2 else [self.everyone]
        squares = sum(len(group) * np.var([each.value for each in group]) for group in groups)
        typical = float(np.mean([each.error**2 for each in self.everyone]))
        return float(squares / max(typical, 1e-30)), len(self.everyone) - len(groups)


@dataclass(frozen=True)
class Scatter:
    """The variance between replicas, over that which their samples claim."""

    ratio: float
    freedom: float


def pooled_scatter(legs: Sequence[Replicas]) -> Scatter:
    """Never under 1: the samples' own error is there in any case."""
    misfits = [leg.misfit() for leg in legs if leg.everyone]
    if not (freedom := sum(count for _, count in misfits)):
        return Scatter(1, math.inf)
    return Scatter(max(1, sum(chi2 for chi2, _ in misfits) / freedom), freedom)


@dataclass(frozen=True)
class LegMean:
    estimate: Estimate
    gap: Estimate | None = None  # the mean from the coupled end, less that from the decoupled
    of_scatter: float = 0  # the part of the variance that only the replicas' scatter shows
    of_gap: float = 0  # the part that stands for a bias, which more replicas would not lower


def variance_within(gap: Estimate | None) -> float:
    """Of a value that may lie anywhere within that gap, once the gap's own noise is taken off."""
    return max(0, gap.value**2 - gap.error**2) / 12 if gap else 0


def leg_mean(replicas: Replicas, scatter: Scatter | None) -> LegMean:
    """The two ends weigh the same. With no pooled `scatter`, by the earlier protocol's rule."""
    if scatter is None:
        return LegMean(combine_replicas(replicas.everyone))
    typical = float(np.mean([each.error**2 for each in replicas.everyone]))
    means = [float(np.mean([each.value for each in group])) for group in replicas.groups]
    of_samples = sum(typical / len(group) for group in replicas.groups) / len(means) ** 2
    noise, gap = scatter.ratio * of_samples, None
    if len(means) == 2:
        gap = Estimate(means[0] - means[1], 2 * math.sqrt(noise), scatter.freedom)
    of_gap = variance_within(gap)
    estimate = Estimate(float(np.mean(means)), math.sqrt(noise + of_gap), scatter.freedom)
    return LegMean(estimate, gap, noise - of_samples, of_gap)
