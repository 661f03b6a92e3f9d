"""Equilibration and correlation in a time series."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from kappax.thermo.estimate import Estimate
from kappax.units import Floats, Indices

_ALWAYS_COUNTED_LAGS = 3
_TRIAL_STARTS = 11
_NEARLY_BEST = 2 / 3
_KEPT_PER_INDEPENDENT = 4
_BLOCKS = 6


def inefficiency(series: Floats) -> float:
    """How many consecutive samples are worth one independent sample.

    It equals pymbar's, whose loop over lags would be most of a large reduction's time.
    """
    if (count := len(series)) < 3 or np.ptp(series) <= 1e-12 * np.abs(series).max():
        return 1.0
    spectrum = rfft(series - series.mean(), size := next_fast_len(2 * count, real=True))
    products = irfft(spectrum.real**2 + spectrum.imag**2, size)[: count - 1]
    vanished = np.flatnonzero(products[_ALWAYS_COUNTED_LAGS + 1 :] <= 0)
    end = vanished[0] + _ALWAYS_COUNTED_LAGS + 1 if len(vanished) else count
    return max(1.0, 1 + 2 * float(products[1:end].sum() / products[0]))


def equilibration(series: Floats) -> tuple[int, float]:
    """A start that leaves many independent samples (Chodera 2016), and the inefficiency after it.

    Only the first half is tried: a short tail can look uncorrelated by chance. And the earliest
    start that is nearly as good as the best is taken, since the very best tends to be the one that
    cuts off a slow but real excursion.
    """
    starts = np.unique(np.linspace(0, len(series) // 2, _TRIAL_STARTS).astype(int))
    trials = [(int(start), inefficiency(series[start:])) for start in starts]
    counts = np.array([(len(series) - start) / spacing for start, spacing in trials])
    return trials[int(np.argmax(counts >= _NEARLY_BEST * counts.max()))]


def thinned(series: Floats, discard: int = 0, warm_up: int = 0) -> tuple[Indices, float]:
    """The samples worth keeping, and how many independent ones they amount to.

    They begin after `discard` samples. With 0, they begin after the series has settled and after
    the `warm_up`, if that leaves enough. They are still correlated: thinning until they are not
    would throw away a quarter of the information.
    """
    rest = series[(cut := discard or min(warm_up, len(series) // 3)) :]
    start, spacing = (0, inefficiency(rest)) if discard else equilibration(rest)
    start += cut
    step = max(1, int(spacing / _KEPT_PER_INDEPENDENT))
    return np.arange(start, len(series), step), (len(series) - start) / spacing


def variances_of_means(parts: Sequence[Floats]) -> Floats:
    return np.array([part.var(ddof=1) * inefficiency(part) / len(part) for part in parts])


def error_of_means(parts: Sequence[Floats], *, correlated: bool) -> float:
    """Of the sum of the means of independent series.

    The autocorrelation is cut where it first vanishes, which misses a slow motion under a fast
    one. Blocks see that, but are noisy. So the larger of the two counts.
    """
    if not correlated:
        return float(np.sqrt(sum(part.var(ddof=1) / len(part) for part in parts)))
    blocks = [[b.mean() for b in np.array_split(p, min(_BLOCKS, len(p)))] for p in parts]
    from_blocks = sum(np.var(means, ddof=1) / len(means) for means in blocks)
    return float(np.sqrt(max(variances_of_means(parts).sum(), from_blocks)))


def correlated_mean(series: Floats) -> Estimate:
    variance = series.var(ddof=1) * inefficiency(series) / len(series)
    return Estimate(float(series.mean()), float(np.sqrt(variance)))


def settled_mean(series: Floats) -> Estimate:
    return correlated_mean(series[equilibration(series)[0] :])


def correlated_ratio(numerator: Floats, denominator: Floats) -> Estimate:
    """The ratio of the two means."""
    ratio = float(numerator.mean() / denominator.mean())
    residual = (numerator - ratio * denominator) / denominator.mean()
    return Estimate(ratio, correlated_mean(residual).error)
