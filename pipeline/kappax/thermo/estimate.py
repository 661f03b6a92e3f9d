"""A number with one standard error, and how independent ones combine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float = 0.0

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value + other.value, math.hypot(self.error, other.error))

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + other.scaled(-1)

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * abs(factor))

    def log(self) -> "Estimate":
        return Estimate(math.log(self.value), self.error / self.value)


def combine_replicas(replicas: Sequence[Estimate]) -> Estimate:
    """The plain mean, with the larger of the samples' error and the replicas' scatter.

    The scatter already contains the samples' error, so the two are not added. It sees motions
    slower than a window, but from a few replicas it can come out too small by chance.
    """
    values, count = [replica.value for replica in replicas], len(replicas)
    from_samples = math.hypot(*(replica.error for replica in replicas)) / count
    from_scatter = float(np.std(values, ddof=1)) / math.sqrt(count) if count > 1 else 0.0
    return Estimate(float(np.mean(values)), max(from_samples, from_scatter))
