"""κ(x), the occupancy and x50, with 95 % intervals. All in logarithms: κ spans forty decades."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from kappax.thermo.estimate import Estimate, joint_freedom, student_95
from kappax.thermo.site_volume import SiteVolume
from kappax.thermo.solution import RegularSolution
from kappax.units import Floats

_SMALLEST_LN_X = -690.0  # near the smallest float
_NUDGE = 1e-5


class Curve(ABC):
    """A `side` is 0 for the curve itself, and −1 or 1 for an edge of its 95 % band."""

    max_fraction: float

    @property
    @abstractmethod
    def sampled(self) -> list[float]:
        """The x of each of the site's systems."""

    @abstractmethod
    def with_errors(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """ln κ, its error, and that error's degrees of freedom."""

    @abstractmethod
    def error_of_form(self, x: float) -> float:
        """The part of ln κ's error that comes from interpolating between the site's systems."""

    def ln_kappa(self, x: float) -> Estimate:
        return Estimate(*(float(each[0]) for each in self.with_errors(np.array([x], float))))

    def ln_kappas(self, x: Floats, side: int = 0) -> Floats:
        value, error, freedom = self.with_errors(x)
        return value + side * student_95(freedom) * error if side else value

    def _ln_odds(self, ln_x: Floats, side: int) -> Floats:
        return self.ln_kappas(np.exp(ln_x), side) + ln_x

    def occupancy(self, x: Floats, side: int = 0) -> Floats:
        probability: Floats = expit(self._ln_odds(np.log(x), side))
        return probability

    def _search_grid(self) -> Floats:
        # Below its first linear step, the odds are as good as proportional to x.
        steps = np.log(np.linspace(0, self.max_fraction, 5001)[1:])
        return np.concatenate([[_SMALLEST_LN_X], steps])

    def half_occupancy(self, side: int = 0) -> float | None:
        """The lowest x at which that curve reaches one half, within the stated limit."""
        grid = self._search_grid()
        above = np.flatnonzero(self._ln_odds(grid, side) >= 0)
        if not len(above):
            return None
        if above[0] == 0:
            return math.exp(grid[0])

        def ln_odds(ln_x: float) -> float:
            return float(self._ln_odds(np.array([ln_x]), side)[0])

        return math.exp(brentq(ln_odds, grid[above[0] - 1], grid[above[0]]))

    def fullest_fraction(self) -> float:
        grid = self._search_grid()
        return min(self.max_fraction, math.exp(grid[self._ln_odds(grid, 0).argmax()]))

    def curve_fractions(self) -> Floats:
        """Even in the logarithm from well below x50, and even in x up to the limit."""
        start = min(self.half_occupancy(1) or 1.0, self.max_fraction) / 1000
        decades = np.arange(math.floor(math.log10(start)), math.log10(self.max_fraction), 0.1)
        points = [*10**decades, *np.linspace(0, self.max_fraction, 51)[1:-1]]
        rounded = {float(f"{x:.3g}") for x in points}
        return np.array([*sorted(x for x in rounded if x < self.max_fraction), self.max_fraction])


@dataclass(frozen=True)
class Titration(Curve):
    """Of a ligand that was decoupled."""

    solution: RegularSolution
    site: SiteVolume
    max_fraction: float

    @property
    def sampled(self) -> list[float]:
        return [point.x for point in self.site.points]

    def _evaluate(self, x: Floats, terms: Floats) -> tuple[Floats, Floats]:
        """`terms` are the bulk's two coefficients, and then the site's points."""

        def y(x: Floats) -> Floats:
            return np.asarray(terms[0] + terms[1] * (1 - x) ** 2)

        def ln_activity(x: Floats) -> Floats:
            return np.log(np.maximum(x, 1e-300)) + y(x)

        ln_volume, of_form = self.site.at(x, terms[2:], ln_activity)
        return y(x) + ln_volume + self.site.common.value, of_form

    @property
    def _terms(self) -> Floats:
        values = [point.ln_volume.value for point in self.site.points]
        return np.concatenate([self.solution.coefficients, values])

    def with_errors(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        terms, legs = self._terms, [point.ln_volume for point in self.site.points]
        value, of_form = self._evaluate(x, terms)
        nudged = [self._evaluate(x, terms + step)[0] for step in _NUDGE * np.eye(len(terms))]
        slopes = (np.array(nudged) - value) / _NUDGE
        variances = [
            (slopes[:2] * (self.solution.covariance @ slopes[:2])).sum(axis=0),
            np.array([leg.error**2 for leg in legs]) @ slopes[2:] ** 2,
            np.full_like(x, self.site.common.error**2),
            of_form**2,
        ]
        # The legs of one kind share one estimate of their scatter, so they count as one.
        freedoms = [self.solution.freedom, min(leg.freedom for leg in legs)]
        freedom = joint_freedom(variances, [*freedoms, self.site.common.freedom, math.inf])
        return value, np.sqrt(np.sum(variances, axis=0)), freedom

    def error_of_form(self, x: float) -> float:
        return float(self._evaluate(np.array([x]), self._terms)[1][0])
