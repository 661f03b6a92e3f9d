"""The regular solution: y = c + βh⁰(1 − x)², where y is the logarithm of activity over x."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from kappax.thermo.estimate import Estimate
from kappax.units import Floats, Indices

_SAME_FRACTION = 1e-3


@dataclass(frozen=True)
class RegularSolution:
    coefficients: Floats  # c and βh⁰
    covariance: Floats
    concentrations: int  # with one, βh⁰ is taken as 0
    fit_probability: float | None  # of a misfit this large, if the model and the errors are right
    freedom: float = math.inf  # of the points' errors

    @property
    def offset(self) -> Estimate:
        return Estimate(float(self.coefficients[0]), math.sqrt(self.covariance[0, 0]))

    @property
    def interaction(self) -> Estimate:
        return Estimate(float(self.coefficients[1]), math.sqrt(self.covariance[1, 1]))

    @property
    def at_trace(self) -> Estimate:
        return Estimate(float(self.coefficients.sum()), math.sqrt(self.covariance.sum()))

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """y and its variance."""
        design = _design(x)
        return design @ self.coefficients, ((design @ self.covariance) * design).sum(axis=-1)

    def leverage(self, x: float, fractions: Sequence[float], variances: Floats) -> Floats:
        """How far y at x moves with each of the points that were fitted."""
        free = min(self.concentrations, 2)
        design = _design(np.array(fractions))[:, :free]
        weighted = design.T / variances
        moves: Floats = _design(np.array(x))[:free] @ np.linalg.solve(weighted @ design, weighted)
        return moves

    def demixing_range(self) -> tuple[float, float] | None:
        """Where the activity falls as x rises, which takes h⁰ > 2RT."""
        if self.interaction.value <= 2:
            return None
        half = math.sqrt(1 - 2 / self.interaction.value) / 2
        return 0.5 - half, 0.5 + half


def _design(x: Floats) -> Floats:
    return np.stack([np.ones_like(x), (1 - x) ** 2], axis=-1)


def distinct_fractions(x: Sequence[float], within: float = _SAME_FRACTION) -> list[Indices]:
    """The positions of the points at each concentration, from the lowest up."""
    order = np.argsort(x)
    return np.split(order, np.flatnonzero(np.diff(np.array(x)[order]) > within) + 1)


def fit_regular_solution(x: Sequence[float], y: Sequence[Estimate]) -> RegularSolution:
    """Weighted by the errors, which are scaled up (never down) to the points' scatter."""
    errors = np.array([point.error for point in y])
    concentrations = len(distinct_fractions(x))
    free = min(concentrations, 2)
    design = _design(np.array(x, float))[:, :free] / errors[:, None]
    target = np.array([point.value for point in y]) / errors
    coefficients, covariance = np.zeros(2), np.zeros((2, 2))
    coefficients[:free] = np.linalg.lstsq(design, target)[0]
    covariance[:free, :free] = np.linalg.inv(design.T @ design)
    probability = None
    if (freedom := len(x) - free) > 0:
        misfit = float(((design @ coefficients[:free] - target) ** 2).sum())
        covariance *= max(1.0, misfit / freedom)
        probability = float(chi2.sf(misfit, freedom))
    return RegularSolution(
        coefficients, covariance, concentrations, probability, min(p.freedom for p in y)
    )
