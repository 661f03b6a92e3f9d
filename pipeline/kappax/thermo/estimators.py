"""The free energy from a leg's first window to its last, in units of RT, four ways."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from kappax.thermo.correlation import error_of_means, variances_of_means
from kappax.thermo.estimate import Estimate
from kappax.thermo.mbar import solve_mbar
from kappax.units import Floats

_UNREACHABLE = 1e4  # any larger reduced potential has the same weight, zero, but upsets solvers
_LEAST_SHARED = 0.01  # samples, between neighbouring windows


@dataclass(frozen=True)
class LegEstimates:
    """None where an estimator lacked its input or did not converge."""

    mbar: Estimate | None
    bar: Estimate | None
    sos: Estimate | None
    ti: Estimate
    overlaps: Floats | None  # between each window and the next
    along: Floats | None  # the free energy up to each window
    variances: Floats  # each window's part in that of MBAR, or failing that of TI


@dataclass(frozen=True)
class _Step:
    """From one window to the next, with the influence of each sample of the two."""

    value: float
    of_lower: Floats
    of_upper: Floats


def _estimate(value: float, influences: Sequence[Floats], correlated: bool) -> Estimate | None:
    """To first order, an estimate moves with the sum of the means of its windows' `influences`."""
    if not (math.isfinite(value) and all(np.isfinite(each).all() for each in influences)):
        return None
    return Estimate(float(value), error_of_means(influences, correlated=correlated))


def _chained(steps: Sequence[_Step], correlated: bool) -> Estimate | None:
    """A window bears on the step before it and on the one after."""
    forward, backward = [s.of_lower for s in steps] + [0], [0] + [s.of_upper for s in steps]
    influences = [np.add(a, b) for a, b in zip(forward, backward, strict=True)]
    return _estimate(sum(step.value for step in steps), influences, correlated)


def bennett_balance(forward: Floats, backward: Floats) -> float:
    """Bennett's equation. Its two sides are monotonic, so the extreme works bracket the root."""

    def excess(shift: float) -> float:
        return float(expit(shift - forward).sum() - expit(-shift - backward).sum())

    works, margin = np.concatenate([forward, -backward]), math.log(len(forward) * len(backward)) + 1
    return float(brentq(excess, works.min() - margin, works.max() + margin, xtol=1e-10))


def _bar_steps(potentials: Sequence[Floats]) -> list[_Step] | None:
    steps = []
    for i, (lower, upper) in enumerate(pairwise(potentials)):
        forward, backward = lower[:, i + 1], upper[:, i]
        if not (np.isfinite(forward).all() and np.isfinite(backward).all()):
            return None
        shift = bennett_balance(forward, backward)
        value = shift + math.log(len(forward) / len(backward))
        up, down = expit(shift - forward), expit(-shift - backward)
        slope = (up * (1 - up)).sum() + (down * (1 - down)).sum()
        slope = slope if slope > _LEAST_SHARED else np.nan  # the value is then only a guess
        steps.append(_Step(value, -len(up) * up / slope, len(down) * down / slope))
    return steps


def _clipped(potentials: Sequence[Floats]) -> list[Floats]:
    return [np.minimum(u - u[:, [i]], _UNREACHABLE) for i, u in enumerate(potentials)]


def bar_estimate(potentials: Sequence[Floats]) -> Estimate | None:
    with np.errstate(all="ignore"):
        steps = _bar_steps(_clipped(potentials))
        return _chained(steps, correlated=True) if steps else None


def _sos_steps(potentials: Sequence[Floats]) -> list[_Step]:
    """Simple overlap sampling: each pair of windows meets halfway, as in Salari et al."""

    def halfway(work: Floats) -> tuple[float, Floats]:
        weights = np.exp(-(work - work.min()) / 2)
        return float(work.min() / 2 - np.log(weights.mean())), -weights / weights.mean()

    halves = (
        (halfway(lower[:, i + 1]), halfway(upper[:, i]))
        for i, (lower, upper) in enumerate(pairwise(potentials))
    )
    return [_Step(up[0] - down[0], up[1], -down[1]) for up, down in halves]


@dataclass(frozen=True)
class _Solved:
    estimate: Estimate | None = None
    overlaps: Floats | None = None
    along: Floats | None = None
    influences: list[Floats] | None = None


def _mbar(potentials: Sequence[Floats], steps: Sequence[_Step], correlated: bool) -> _Solved:
    counts = np.array([len(window) for window in potentials], float)
    guess = np.cumsum([0, *(step.value for step in steps)])
    if (solved := solve_mbar(np.concatenate(potentials), counts, guess)) is None:
        return _Solved()
    overlaps = solved.overlaps
    # Across a gap the equations hold for any difference, and say nothing.
    if (overlaps * np.minimum(counts[:-1], counts[1:])).min() < _LEAST_SHARED:
        return _Solved(overlaps=overlaps)
    influences = solved.influences()
    if (found := _estimate(solved.free_energies[-1], influences, correlated)) is None:
        return _Solved(overlaps=overlaps)
    # That for independent samples is a floor, which matters where few samples bridge a step.
    floor = solved.error_if_independent()
    error = max(found.error, floor) if correlated else floor
    return _Solved(Estimate(found.value, error), overlaps, solved.free_energies, influences)


def trapezoid_weights(path: Floats) -> Floats:
    """For points along the first axis, with one column for each component of λ."""
    padded = np.concatenate([path[:1], path, path[-1:]])
    return (padded[2:] - padded[:-2]) / 2


def logarithmic_weights(strengths: Floats) -> Floats:
    """For 0 followed by a geometric series, over which the integrand is smooth in ln λ."""
    weights = np.zeros_like(strengths)
    weights[1:] = strengths[1:] * trapezoid_weights(np.log(strengths[1:]))
    weights[:2] += strengths[1] / 2
    return weights


def estimate_leg(
    potentials: Sequence[Floats],
    slopes: Sequence[Floats],
    weights: Floats,
    *,
    correlated: bool = True,
) -> LegEstimates:
    """From one array for each window, with its samples in the order of time.

    `potentials` are reduced, by sample and window, and may be NaN beyond the neighbours.
    `slopes` are their derivatives, by sample and component; `weights` are the quadrature's, by
    window and component.
    """
    terms = [window @ weight for window, weight in zip(slopes, weights, strict=True)]
    ti = Estimate(float(sum(t.mean() for t in terms)), error_of_means(terms, correlated=correlated))
    clipped = _clipped(potentials)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the results are checked instead
        steps = _bar_steps(clipped)
        whole = not any(np.isnan(window).any() for window in clipped)
        solved = _mbar(clipped, steps, correlated) if whole and steps else _Solved()
        chained = _chained(steps, correlated) if steps else None
        sos = _chained(_sos_steps(clipped), correlated)
    variances = variances_of_means(solved.influences or terms)
    return LegEstimates(solved.estimate, chained, sos, ti, solved.overlaps, solved.along, variances)


def pooled(
    replicas: Sequence[Sequence[Floats]], estimates: Sequence[LegEstimates]
) -> list[LegEstimates]:
    """Each replica's MBAR as its first-order share in that of all their potentials together.

    Where rare samples decide a free energy, a replica that happens to lack them is far too high.
    A mean of such free energies is biased, and the mean of these is not.
    """
    joined = _clipped([np.concatenate(windows) for windows in zip(*replicas, strict=True)])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        steps = _bar_steps(joined)
        solved = _mbar(joined, steps, correlated=False) if steps else _Solved()
    if not (solved.estimate and solved.influences):
        return [replace(each, mbar=None, overlaps=solved.overlaps) for each in estimates]
    cuts = np.cumsum([list(map(len, replica)) for replica in replicas], axis=0)[:-1].T
    parts = (np.split(u - u.mean(), at) for u, at in zip(solved.influences, cuts, strict=True))
    floor, found = solved.estimate.error * math.sqrt(len(replicas)), []
    for own, each in zip(zip(*parts, strict=True), estimates, strict=True):
        value = solved.estimate.value + sum(float(part.mean()) for part in own)
        mbar = Estimate(value, max(floor, error_of_means(own, correlated=True)))
        variances = variances_of_means(own)
        found.append(replace(each, mbar=mbar, overlaps=solved.overlaps, variances=variances))
    return found
