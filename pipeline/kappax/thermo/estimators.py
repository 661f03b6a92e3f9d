"""The free energy from a leg's first window to its last, in units of RT, four ways."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kappax.thermo._pymbar import MBAR, PymbarErrors, bar
from kappax.thermo.estimate import Estimate
from kappax.units import Floats

_UNREACHABLE = 1e4  # any larger reduced potential has the same weight, zero, but upsets solvers


@dataclass(frozen=True)
class LegEstimates:
    """None where an estimator lacked its input or did not converge."""

    mbar: Estimate | None
    bar: Estimate | None
    sos: Estimate | None
    ti: Estimate
    overlaps: Floats | None  # between each window and the next


def _finite(value: float, error: float) -> Estimate | None:
    return Estimate(float(value), float(error)) if math.isfinite(value + error) else None


def _bar_steps(potentials: Sequence[Floats]) -> list[Estimate] | None:
    steps = []
    for i, (lower, upper) in enumerate(pairwise(potentials)):
        forward, backward = lower[:, i + 1], upper[:, i]
        if np.isnan(forward).any() or np.isnan(backward).any():
            return None
        try:
            step = bar(forward, backward)
        except PymbarErrors:
            return None
        if (estimate := _finite(step["Delta_f"], step["dDelta_f"])) is None:
            return None
        steps.append(estimate)
    return steps


def _simple_overlap_sampling(potentials: Sequence[Floats]) -> Estimate | None:
    """Each pair of windows meets halfway, as in Salari et al."""

    def halfway(work: Floats) -> Estimate:
        weights = np.exp(-(work - work.min()) / 2)
        error = weights.std(ddof=1) / weights.mean() / len(work) ** 0.5
        return Estimate(float(work.min() / 2 - np.log(weights.mean())), float(error))

    steps = (
        halfway(lower[:, i + 1]) - halfway(upper[:, i])
        for i, (lower, upper) in enumerate(pairwise(potentials))
    )
    total = sum(steps, Estimate(0))
    return _finite(total.value, total.error)


def _mbar(
    potentials: Sequence[Floats], guess: Floats | None
) -> tuple[Estimate | None, Floats | None]:
    counts = [len(window) for window in potentials]
    try:
        solved = MBAR(
            np.concatenate(potentials).T, counts, initial_f_k=guess, solver_protocol="robust"
        )
        # The solver can stop early without saying so; only the solution has unit weights.
        if not np.allclose(solved.W_nk.sum(axis=0), 1, atol=1e-5):
            return None, None
        differences = solved.compute_free_energy_differences()
        matrix = solved.compute_overlap()["matrix"]
    except (*PymbarErrors, np.linalg.LinAlgError):
        return None, None
    overlaps = np.minimum(np.diagonal(matrix, 1), np.diagonal(matrix, -1))
    # Across a gap MBAR's covariance is singular, and its pseudo-inverse gives a small error.
    if (overlaps * np.minimum(counts[:-1], counts[1:])).min() < 0.01:
        return None, overlaps
    return _finite(differences["Delta_f"][0, -1], differences["dDelta_f"][0, -1]), overlaps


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
    potentials: Sequence[Floats], slopes: Sequence[Floats], weights: Floats
) -> LegEstimates:
    """From independent samples, one array for each window.

    `potentials` are reduced, by sample and window, and may be NaN beyond the neighbours.
    `slopes` are their derivatives, by sample and component; `weights` are the quadrature's, by
    window and component.
    """
    terms = [window @ weight for window, weight in zip(slopes, weights, strict=True)]
    parts = (Estimate(float(t.mean()), float(t.std(ddof=1) / len(t) ** 0.5)) for t in terms)
    ti = sum(parts, Estimate(0))
    clipped = [np.minimum(u - u[:, [i]], _UNREACHABLE) for i, u in enumerate(potentials)]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the results are checked instead
        steps = _bar_steps(clipped)
        guess = np.cumsum([0, *(step.value for step in steps)]) if steps else None
        whole = not any(np.isnan(window).any() for window in clipped)
        mbar, overlaps = _mbar(clipped, guess) if whole else (None, None)
    chained = sum(steps, Estimate(0)) if steps else None
    return LegEstimates(mbar, chained, _simple_overlap_sampling(clipped), ti, overlaps)
