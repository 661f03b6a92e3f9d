"""κ(x), the occupancy and x50, with 95 % intervals. All in logarithms: κ spans forty decades."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from kappax.thermo.estimate import Estimate, student_95
from kappax.thermo.propagation import BULK, FORM, Propagated, Source, exact_log, ln_one_plus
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
    def propagated(self, x: Floats) -> Propagated:
        """ln κ."""

    def ln_stabilisation(self, x: Floats) -> Propagated:
        """How far the ligand lowers the receptor's free energy through this site, in RT."""
        return ln_one_plus(self.propagated(x) + exact_log(x))

    def ln_selectivities(self, x: Floats) -> dict[str, Propagated]:
        """Of each lipid that was exchanged, over the host."""
        return {}

    def error_of_form(self, x: float) -> float:
        """The part of ln κ's error that comes from interpolating between the site's systems."""
        return math.sqrt(self.propagated(np.array([x])).variance(FORM)[0])

    def ln_kappa(self, x: float) -> Estimate:
        return self.propagated(np.array([x], float)).estimates()[0]

    def ln_kappas(self, x: Floats, side: int = 0) -> Floats:
        found = self.propagated(x)
        return found.value + side * student_95(found.freedom) * found.error if side else found.value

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

    def propagated(self, x: Floats) -> Propagated:
        terms, site = self._terms, self.site
        value, of_form = self._evaluate(x, terms)
        nudged = [self._evaluate(x, terms + step)[0] for step in _NUDGE * np.eye(len(terms))]
        slopes = (np.array(nudged) - value) / _NUDGE
        # The fit's two coefficients are correlated, but its principal axes are not.
        variances, axes = np.linalg.eigh(self.solution.covariance)
        of_bulk = (axes * np.sqrt(variances.clip(0))).T @ slopes[:2]
        moves = {Source(f"{i}", BULK, self.solution.freedom): m for i, m in enumerate(of_bulk)}
        for index, point in enumerate(site.points):
            moves[site.source(index)] = point.ln_volume.error * slopes[2 + index]
        moves[site.common_source] = np.full_like(x, site.common.error)
        return Propagated(value, moves | {site.form_source: of_form})
