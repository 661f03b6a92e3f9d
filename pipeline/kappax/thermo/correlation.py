"""Equilibration and correlation in a time series."""

import numpy as np

from kappax.thermo._pymbar import timeseries
from kappax.thermo.estimate import Estimate
from kappax.units import Floats, Indices

_TRIAL_STARTS = 11


def inefficiency(series: Floats) -> float:
    """How many consecutive samples are worth one independent sample."""
    if len(series) < 3 or np.ptp(series) <= 1e-12 * np.abs(series).max():
        return 1.0
    return float(timeseries.statistical_inefficiency(series))


def equilibration(series: Floats) -> tuple[int, float]:
    """The start that leaves the most independent samples (Chodera 2016), and the inefficiency.

    Only the first half is tried: a short tail can look uncorrelated by chance.
    """
    starts = np.unique(np.linspace(0, len(series) // 2, _TRIAL_STARTS).astype(int))
    trials = [(int(start), inefficiency(series[start:])) for start in starts]
    return max(trials, key=lambda trial: (len(series) - trial[0]) / trial[1])


def independent_samples(series: Floats, discard: int = 0) -> Indices:
    """After `discard` samples, or with 0 after the series has settled."""
    start, spacing = (discard, inefficiency(series[discard:])) if discard else equilibration(series)
    return np.unique(np.arange(start, len(series), spacing).astype(np.intp))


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
