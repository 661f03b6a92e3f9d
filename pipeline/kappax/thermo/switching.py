"""A leg's free energy from the works of switches in both directions, in units of RT.

The works of all walkers go into one solution of Bennett's equation (Crooks 1999). One walker has
too few for an estimate of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from kappax.thermo.estimate import Estimate
from kappax.thermo.estimators import bennett_balance
from kappax.thermo.replicas import LegMean, variance_within
from kappax.thermo.route import Route
from kappax.units import Floats

FORWARD, BACKWARD = 0, 1


@dataclass(frozen=True)
class Cycles:
    """Those of one walker on one route."""

    route: Route
    works: Floats  # by cycle, direction and beat; the beats are in the order of the knots


@dataclass(frozen=True)
class Walker:
    walks: Sequence[Cycles]
    from_far_end: bool

    @property
    def works(self) -> Floats:
        """By cycle and direction."""
        return np.concatenate([walk.works.sum(axis=2) for walk in self.walks])


@dataclass(frozen=True)
class Switched:
    mean: LegMean
    of_walkers: list[Estimate]  # to first order, what each would give if it had the others' overlap
    shared: float  # the number of cycles, times the overlap of the two directions' works
    drift: Estimate | None  # the later half of the cycles, less the earlier
    memory: Estimate | None  # the covariance of one switch's ΔG with the next one's
    of_memory: float  # its part in the variance


def _shared(works: Floats, value: float) -> float:
    weights = expit([value, -value] - works)
    return max(float((weights * (1 - weights)).sum()), 1e-30)


def _correlated_variance(influences: Sequence[Floats]) -> tuple[float, float]:
    """Of the sum of all `influences`, which is 0, and its degrees of freedom.

    Lags count until their covariance is lost in its noise. It is taken about the mean of all
    walkers, so a motion that outlasts a walk keeps it up, and then this is the walkers' scatter.
    """
    total = sum(map(len, influences))
    squares = sum(float(each @ each) for each in influences)
    variance, pairs = squares, total
    for lag in range(1, max(map(len, influences))):
        covariance = sum(float(each[lag:] @ each[:-lag]) for each in influences if len(each) > lag)
        more = 2 * sum(max(0, len(each) - lag) for each in influences)
        if covariance <= squares * math.sqrt(more / 2) / total / 2 or pairs + more >= total**2:
            break
        variance, pairs = variance + 2 * covariance, pairs + more
    freedom = total**2 / pairs - 1
    return (variance * (1 + 1 / freedom), freedom) if freedom else (0, 1)


def _unshared_variance(influences: Sequence[Floats]) -> float:
    """Without what all walkers have in common in their nth cycle, or a drift would hide itself."""
    if len(influences) < 2:
        return 0
    cycles = np.concatenate([np.arange(len(each)) for each in influences])
    common = np.bincount(cycles, np.concatenate(influences)) / np.bincount(cycles)
    variance, _ = _correlated_variance([each - common[: len(each)] for each in influences])
    return variance * len(cycles) / (len(cycles) - len(common))


def _contrast(first: Floats, second: Floats, noise: float) -> Estimate | None:
    """The ΔG of one group of cycles less that of another, from their influences."""
    if not (len(first) and len(second)):
        return None
    total = len(first) + len(second)
    error = math.sqrt(noise * total * (1 / len(first) + 1 / len(second)))
    return Estimate(float(total * (first.mean() - second.mean())), error)


def _memory(walkers: Sequence[Walker], value: float) -> Estimate | None:
    """A motion that outlasts the rests makes each switch agree with the one before it.

    By linear response, that covariance is also the gap between the ΔG that the two ends would give
    if each had settled, with the motion then frozen. The truth is in the middle of that gap.
    A route counts here by the overlap of its works, as it does in ΔG.
    """
    walks, means, overlaps = [walk for walker in walkers for walk in walker.walks], {}, {}
    for route in {walk.route for walk in walks}:
        works = np.concatenate([walk.works.sum(axis=2) for walk in walks if walk.route == route])
        means[route], overlaps[route] = works.mean(axis=0), _shared(works, value) / len(works)
    products, weights = [], []
    for walker in walkers:
        centred = [(w.works.sum(axis=2) - means[w.route]) * [1, -1] for w in walker.walks]
        in_turn = np.concatenate(centred)[:, :: -1 if walker.from_far_end else 1].ravel()
        own = np.concatenate([np.full(2 * len(w.works), overlaps[w.route]) for w in walker.walks])
        products += list(in_turn[1:] * in_turn[:-1])
        weights += list(np.minimum(own[1:], own[:-1]))
    if len(products) < 3:
        return None
    shares = np.divide(weights, sum(weights))
    mean = float(shares @ products)
    return Estimate(mean, float(np.linalg.norm(shares * np.subtract(products, mean))))


def _of_memory(walkers: Sequence[Walker], gap: Estimate) -> float:
    """Such a motion feels the mean of the two ends, weighted by the time spent nearer to each.

    The rests are equal, and leave it in the middle. The switches may count for either end.
    """
    walks = [walk for walker in walkers for walk in walker.walks]
    shares = [2 * walk.route.switch_samples / walk.route.cycle_samples for walk in walks]
    return variance_within(gap.scaled(np.average(shares, weights=[len(x.works) for x in walks])))


def estimate_switched(walkers: Sequence[Walker]) -> Switched:
    works = np.concatenate([walker.works for walker in walkers])
    value = bennett_balance(works[:, FORWARD], works[:, BACKWARD])
    weights, shared = expit([value, -value] - works), _shared(works, value)
    counts = [len(walker.works) for walker in walkers]
    influences = np.split((weights @ [-1, 1]) / shared, np.cumsum(counts)[:-1])
    # Works that do not overlap still bracket the answer.
    independent = min(1 / shared - 2 / len(works), float(np.ptp(works * [1, -1])) ** 2 / 4)
    correlated, freedom = _correlated_variance(influences)
    noise = max(independent, correlated, 1e-30)

    def joined(parts: Sequence[Floats]) -> Floats:
        return np.concatenate([np.empty(0), *parts])

    ends = [
        joined([u for u, w in zip(influences, walkers, strict=True) if w.from_far_end == is_far])
        for is_far in (False, True)
    ]
    halves = [(each[(len(each) + 1) // 2 :], each[: len(each) // 2]) for each in influences]
    late, early = map(joined, zip(*halves, strict=True))
    gap = _contrast(ends[0], ends[1], noise)
    drift = _contrast(late, early, max(independent, _unshared_variance(influences), 1e-30))
    memory = _memory(walkers, value)
    of_memory = _of_memory(walkers, memory) if memory and memory.value > 0 else 0
    of_bias = variance_within(drift) + of_memory
    estimate = Estimate(value, math.sqrt(noise + of_bias), freedom)
    of_walkers = [
        Estimate(value + len(works) * float(each.mean()), math.sqrt(noise * len(works) / len(each)))
        for each in influences
    ]
    mean = LegMean(estimate, gap, noise - max(independent, 0), of_bias)
    return Switched(mean, of_walkers, shared, drift, memory, of_memory)
