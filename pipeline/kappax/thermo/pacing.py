"""From the works on one route, a better route and what it will cost. Energies are in RT."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit
from scipy.stats import norm

from kappax.thermo.route import Route, paced
from kappax.thermo.switching import Walker
from kappax.units import Floats

FEWEST_BEAT_SAMPLES = 10  # or the sum over samples would add much noise to a work
# Slower switches gain little more, and give too few works to judge the error by.
_AIMED_HYSTERESIS = 5.0
# Of the time, in the hysteresis. It is under 1 because some motions are slower than any switch.
_POWER = -0.7
_LEAST_FACTOR, _MOST_FACTOR = 0.5, 4.0
_EVEN = 0.25  # of the mean loss in each beat's, so that a lucky beat is not rushed through


@dataclass(frozen=True)
class Trial:
    """What all walkers found on one route."""

    route: Route
    works: Floats  # by cycle, direction and beat

    @property
    def hysteresis(self) -> float:
        """The work that a cycle loses."""
        return max(float(self.works.sum(axis=(1, 2)).mean()), 0.01)

    def _losses(self) -> Floats:
        """In each beat. Near equilibrium a loss equals the variance of the work, so both count."""
        lost = self.works.sum(axis=1).mean(axis=0).clip(0)
        if len(self.works) > 1:
            lost = (lost + self.works.var(axis=0, ddof=1).mean(axis=0)) / 2
        return np.asarray((1 - _EVEN) * lost + _EVEN * lost.mean() + 1e-30)

    def better_route(self) -> Route:
        """A beat's loss goes as one over its time, so the least total has times as their roots."""
        route, factor = self.route, (_AIMED_HYSTERESIS / self.hysteresis) ** (1 / _POWER)
        beat = round(route.beat * min(max(factor, _LEAST_FACTOR), _MOST_FACTOR))
        beat = max(beat, min(route.beat, FEWEST_BEAT_SAMPLES))
        knots = paced(route.knots, np.sqrt(self._losses()))
        return replace(route, number=route.number + 1, beat=beat, knots=knots)

    def overlap_on(self, route: Route) -> float:
        """Of the two directions' works there, if they are Gaussian. It is at most a half."""
        lost = self.hysteresis * (route.beat / self.route.beat) ** _POWER
        deviations = np.linspace(-8, 8, 801)
        weights = expit(-lost / 2 - lost**0.5 * deviations)
        return float(np.average(weights, weights=norm.pdf(deviations)))


def last_trial(walkers: Sequence[Walker]) -> Trial:
    walks = [walk for walker in walkers for walk in walker.walks]
    route = max((walk.route for walk in walks), key=lambda route: route.name)
    return Trial(route, np.concatenate([walk.works for walk in walks if walk.route == route]))
