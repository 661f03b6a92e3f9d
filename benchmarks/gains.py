"""The gain in cost × variance between two sets of independent repeats."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import f as f_distribution

_DRAWS = 20_000


@dataclass(frozen=True)
class Arm:
    """ln κ is taken at both ends of the bulk systems' range, as a target is."""

    ln_kappa: np.ndarray  # by repeat and end
    variance: float  # the mean of the two ends'
    freedom: float  # degrees of it, for that variance
    reported_variance: float
    seconds: float


def arm_of(outcomes: np.ndarray) -> Arm:
    """The site and the bulk are independent, so their variances are found apart and added.

    That gives more degrees of freedom (Satterthwaite 1946) than the scatter of their sum has.
    """
    terms, (reported, seconds) = outcomes[:, :3], outcomes[:, 3:].mean(axis=0)
    covariance = np.cov(terms.T) * [[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]]
    variance = float(covariance.trace())
    freedom = (len(terms) - 1) * variance**2 / (covariance**2).sum()
    return Arm(terms[:, :1] + terms[:, 1:], variance, freedom, reported, seconds)


def gain_of(new: Arm, old: Arm) -> tuple[float, float, float]:
    """And the ends of its 95 % interval."""
    gain = old.seconds * old.variance / (new.seconds * new.variance)
    low, high = gain / f_distribution.ppf([0.975, 0.025], old.freedom, new.freedom)
    return gain, low, high


@dataclass(frozen=True)
class Term:
    """One independent part of ln κ, as single replicas give it."""

    mean: float
    error: float  # of that mean
    variance: float
    freedom: int
    seconds: float


def pooled_term(groups: list[list[float]], seconds: float) -> Term:
    """Each group is the replicas from one end. Their gap is a bias, which averaging cancels."""
    freedom = sum(len(group) - 1 for group in groups)
    variance = float(sum(len(group) * np.var(group) for group in groups) / freedom)
    error = sum(variance / len(group) for group in groups) ** 0.5 / len(groups)
    return Term(float(np.mean([np.mean(g) for g in groups])), error, variance, freedom, seconds)


Protocol = tuple[float, Sequence[Term]]  # with the seconds that it spends before any window


def gain_at(precision: float, new: Protocol, old: Protocol) -> tuple[float, float, float]:
    """In the cost of a variance of 1/`precision`, with the time shared at best among the terms.

    The 95 % interval is from variances that are drawn as their degrees of freedom allow.
    """
    rng = np.random.default_rng(1)

    def seconds(fixed: float, terms: Sequence[Term]) -> np.ndarray:
        """First as found."""
        drawn = [np.r_[1, t.freedom / rng.chisquare(t.freedom, _DRAWS)] for t in terms]
        roots = [np.sqrt(t.seconds * t.variance * f) for t, f in zip(terms, drawn, strict=True)]
        return fixed + precision * np.sum(roots, axis=0) ** 2

    gains = seconds(*old) / seconds(*new)
    return float(gains[0]), *np.percentile(gains[1:], [2.5, 97.5])
