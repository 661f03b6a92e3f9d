"""Whether a quantity had stopped changing by the time that its record begins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from kappax.thermo.correlation import inefficiency
from kappax.thermo.estimate import Estimate
from kappax.units import Floats

State = Literal["settled", "not settled", "too short to tell"]

NEGLIGIBLE, TOLERATED = 0.01, 0.02  # changes, as shares of the mean
_FEWEST_INDEPENDENT = 10  # in each replica, on average
_FALSE_ALARM, _FALSE_COMFORT = 0.0005, 0.025  # one-sided chances
_QUARTER, _OUTSET = 4, 20  # a tail that dies early would be lost in the mean of a quarter


@dataclass(frozen=True)
class Settling:
    state: State
    mean: float  # of the second halves
    change: Estimate  # from the beginning to the second half, as a share of that


def _noise(series: Floats) -> tuple[float, float, float]:
    """Its variance, inefficiency and number of independent samples, about a trend.

    A drift is what is looked for, and must not pass for noise. The start is left out for that too.
    """
    rest = series[len(series) // _QUARTER :]
    steps = np.arange(len(rest))
    residuals = rest - np.polyval(np.polyfit(steps, rest, 1), steps)
    # The fitted line takes up two independent samples, which shortens both estimates.
    spacing = inefficiency(residuals)
    left = len(rest) / spacing
    gain = 1 + 2 / left
    return float(residuals.var() * gain), spacing * gain**2, left


def _change(replicas: Sequence[Floats], noises: Floats, part: int) -> Estimate:
    """From the first such part of each to its second half. Replicas start alike, so they pool."""
    changes, variances = [], []
    for series, (variance, spacing, _) in zip(replicas, noises, strict=True):
        early, late = series[: len(series) // part], series[len(series) // 2 :]
        changes.append(late.mean() - early.mean())
        variances.append(variance * sum(min(1, spacing / len(each)) for each in (early, late)))
    scatter = np.var(changes, ddof=1) if len(changes) > 1 else 0
    error = np.sqrt(max(np.mean(variances), scatter) / len(changes))
    return Estimate(float(np.mean(changes)), float(error))


def settling(replicas: Sequence[Floats], *, is_long_enough: bool) -> Settling:
    """Of evenly spaced series, each of at least 20 frames, as every survey has.

    Finding no change is not enough for "settled": the record must rule out a large one. And no
    record can rule out a relaxation far slower than itself, so the caller judges its length.
    """
    mean = float(np.mean([series[len(series) // 2 :].mean() for series in replicas]))
    shares = [series / mean for series in replicas]
    noises = np.array([_noise(series) for series in shares])
    freedom = max(1.0, float((noises[:, 2] - 2).clip(0).sum()) / 2)
    alarm, comfort = (-stdtrit(freedom, chance) for chance in (_FALSE_ALARM, _FALSE_COMFORT))
    whole, outset = (_change(shares, noises, part) for part in (_QUARTER, _OUTSET))
    for change in (whole, outset):
        if abs(change.value) > max(NEGLIGIBLE, alarm * change.error):
            return Settling("not settled", mean, change)
    is_known = is_long_enough and noises[:, 2].mean() >= _FEWEST_INDEPENDENT
    largest = max(abs(whole.value) + comfort * whole.error, abs(outset.value))
    is_settled = is_known and largest < TOLERATED
    return Settling("settled" if is_settled else "too short to tell", mean, whole)
