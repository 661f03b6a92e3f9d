"""A number with one standard error, and how independent ones combine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from kappax.units import Floats

Z_95 = 1.959964


def joint_freedom(variances: Sequence[Floats], freedoms: Sequence[float]) -> Floats:
    """The degrees of freedom of a sum of independent variances (Welch and Satterthwaite)."""
    doubt = np.sum([v**2 / f for v, f in zip(variances, freedoms, strict=True)], axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(doubt > 0, np.sum(variances, axis=0) ** 2 / doubt, np.inf)


def student_95(freedom: Floats) -> Floats:
    """How many standard errors a 95 % interval reaches to either side."""
    return np.where(np.isfinite(freedom), stdtrit(np.minimum(freedom, 1e9), 0.975), Z_95)


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float = 0.0
    freedom: float = math.inf  # the degrees of freedom that the error is known with

    def __add__(self, other: "Estimate") -> "Estimate":
        variances = [np.array(self.error**2), np.array(other.error**2)]
        freedom = float(joint_freedom(variances, [self.freedom, other.freedom]))
        return Estimate(self.value + other.value, math.hypot(self.error, other.error), freedom)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + other.scaled(-1)

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * abs(factor), self.freedom)

    def log(self) -> "Estimate":
        return Estimate(math.log(self.value), self.error / self.value, self.freedom)

    def bound(self, side: int) -> float:
        """Of its 95 % interval: the lower for −1 and the upper for 1."""
        return self.value + side * float(student_95(np.array(self.freedom))) * self.error


def combine_replicas(replicas: Sequence[Estimate]) -> Estimate:
    """The plain mean, with the larger of the samples' error and the replicas' scatter.

    The scatter already contains the samples' error, so the two are not added. It sees motions
    slower than a window, but from a few replicas it can come out too small by chance.
    """
    values, count = [replica.value for replica in replicas], len(replicas)
    from_samples = math.hypot(*(replica.error for replica in replicas)) / count
    from_scatter = float(np.std(values, ddof=1)) / math.sqrt(count) if count > 1 else 0.0
    return Estimate(float(np.mean(values)), max(from_samples, from_scatter))
