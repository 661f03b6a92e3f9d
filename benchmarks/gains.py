"""The gain in cost × variance between two sets of independent repeats."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import f as f_distribution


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
