"""How a site's volume depends on x. The odds of occupancy are the activity times that volume.

Between two measured concentrations the truth lies between two forms. With many weak neighbours,
ln V is straight in x. With a single other copy that competes, as one does that leans on the
exclusion wall, 1/V is straight in the activity, and the odds level off.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kappax.thermo.estimate import Estimate
from kappax.thermo.interpolation import FARTHEST_REACH, like_concentrations, saturating
from kappax.thermo.propagation import FORM, LegWeights, Propagated, Source
from kappax.units import Floats

PRESSING = 0.5  # of the time, from which a copy that leans on the wall decides the form

_Activity = Callable[[Floats], Floats]


@dataclass(frozen=True)
class SitePoint:
    x: float
    ln_volume: Estimate
    leaning: float = 0  # the share of the time that the empty site has a copy against its wall
    x_error: float = 0
    legs: LegWeights = ()


@dataclass(frozen=True)
class SiteVolume:
    points: Sequence[SitePoint]
    common: Estimate  # a term of ln V that all the points share, and leave out
    site: str = ""  # its name, which keeps its errors apart from those of other sites
    common_legs: LegWeights = ()

    def source(self, index: int) -> Source:
        """The legs of one kind share one estimate of their scatter, so they form one pool."""
        point = self.points[index]
        return Source(f"{index}", f"site {self.site}", point.ln_volume.freedom, point.legs)

    def measured(self, index: int) -> Propagated:
        """ln V of that point, less the common term."""
        found = self.points[index].ln_volume
        return Propagated(np.array([found.value]), {self.source(index): np.array([found.error])})

    @property
    def common_source(self) -> Source:
        """Two sites whose common term is from the same legs share it."""
        pool = f"common {self.common_legs or self.site}"
        return Source("", pool, self.common.freedom, self.common_legs)

    @property
    def form_source(self) -> Source:
        return Source(f"{self.source(0)}", FORM)

    def at(self, x: Floats, values: Floats, ln_activity: _Activity) -> tuple[Floats, Floats]:
        """ln V less the common term if the points had these `values`, and the form's own error.

        That includes what comes of not knowing the points' x exactly.
        """
        places = np.array([point.x for point in self.points])
        found, error = self._through(places, values, x, ln_activity)
        for index, point in enumerate(self.points):
            if point.x_error:
                moved = places * np.exp(point.x_error / point.x * (np.arange(len(places)) == index))
                error = np.hypot(error, self._through(moved, values, x, ln_activity)[0] - found)
        return found, error

    def _through(
        self, places: Floats, values: Floats, x: Floats, ln_activity: _Activity
    ) -> tuple[Floats, Floats]:
        groups = like_concentrations(places)
        fractions, heights, leaning = (
            np.array([column[group].mean() for group in groups])
            for column in (places, values, np.array([point.leaning for point in self.points]))
        )
        if len(groups) == 1:
            return np.full_like(x, heights[0]), np.zeros_like(x)
        upper = np.clip(np.searchsorted(fractions, x), 1, len(groups) - 1)
        low, high, change = fractions[upper - 1], fractions[upper], np.diff(heights)[upper - 1]
        levels_off = (leaning[upper] > PRESSING) & (change < 0)
        at_x, at_low, at_high = (np.exp(ln_activity(p) - ln_activity(high)) for p in (x, low, high))
        by_x = np.clip((x - low) / (high - low), 0, FARTHEST_REACH)
        by_activity = np.clip(
            (at_x - at_low) / np.maximum(at_high - at_low, 1e-3),
            0,
            np.where(levels_off, np.inf, FARTHEST_REACH),
        )
        # In a mixture that demixes the activity is no guide, since it falls again.
        by_activity = np.where(at_high - at_low > 1e-3, by_activity, by_x)
        straight, bent = change * by_x, saturating(change, by_activity)
        middle = np.where(levels_off, bent, (straight + bent) / 2)
        return heights[upper - 1] + middle, (1 - leaning[upper]) * np.abs(straight - bent) / 4
