"""κ(x), the occupancy and x50, with 95 % intervals. All in logarithms: κ spans forty decades."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from kappax.thermo.estimate import Estimate
from kappax.thermo.solution import RegularSolution
from kappax.units import Floats

Z_95 = 1.959964
_SMALLEST_LN_X = -690.0  # near the smallest float


@dataclass(frozen=True)
class Titration:
    solution: RegularSolution
    ln_site_volume: Estimate
    max_fraction: float

    def _ln_kappa(self, x: Floats) -> tuple[Floats, Floats]:
        y, variance = self.solution.at(x)
        return y + self.ln_site_volume.value, np.sqrt(variance + self.ln_site_volume.error**2)

    def ln_kappa(self, x: float) -> Estimate:
        value, error = self._ln_kappa(np.array([x]))
        return Estimate(float(value[0]), float(error[0]))

    def _ln_odds(self, ln_x: Floats, errors: float) -> Floats:
        value, error = self._ln_kappa(np.exp(ln_x))
        return value + errors * error + ln_x

    def occupancy(self, x: Floats, errors: float = 0) -> Floats:
        """On the curve, or that many standard errors above it."""
        probability: Floats = expit(self._ln_odds(np.log(x), errors))
        return probability

    def _search_grid(self) -> Floats:
        # Below its first linear step, the odds are as good as proportional to x.
        steps = np.log(np.linspace(0, self.max_fraction, 5001)[1:])
        return np.concatenate([[_SMALLEST_LN_X], steps])

    def half_occupancy(self, errors: float = 0) -> float | None:
        """The lowest x at which that curve reaches one half, within the stated limit."""
        grid = self._search_grid()
        above = np.flatnonzero(self._ln_odds(grid, errors) >= 0)
        if not len(above):
            return None
        if above[0] == 0:
            return math.exp(grid[0])

        def ln_odds(ln_x: float) -> float:
            return float(self._ln_odds(np.array([ln_x]), errors)[0])

        return math.exp(brentq(ln_odds, grid[above[0] - 1], grid[above[0]]))

    def fullest_fraction(self) -> float:
        grid = self._search_grid()
        return min(self.max_fraction, math.exp(grid[self._ln_odds(grid, 0).argmax()]))

    def curve_fractions(self) -> Floats:
        """Even in the logarithm from well below x50, and even in x up to the limit."""
        start = min(self.half_occupancy(Z_95) or 1.0, self.max_fraction) / 1000
        decades = np.arange(math.floor(math.log10(start)), math.log10(self.max_fraction), 0.1)
        points = [*10**decades, *np.linspace(0, self.max_fraction, 51)[1:-1]]
        rounded = {float(f"{x:.3g}") for x in points}
        return np.array([*sorted(x for x in rounded if x < self.max_fraction), self.max_fraction])
