"""Two sites side by side, each of which changes how well the other binds. Free energies are in RT.

Against the state with neither filled, the states have the weights κ₁x, κ₂x and κ₁₂x². There are
two ways to κ₁₂, since either site may be filled first, and they weigh the same.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kappax.thermo.estimate import Estimate
from kappax.thermo.propagation import Propagated, Source, exact_log, ln_one_plus, ln_sum
from kappax.thermo.titration import Curve, Titration
from kappax.units import Floats

STATES = ("neither", "first", "second", "both")  # which of the sites are filled
_UNIFORM_VARIANCE = 1 / 12  # of a value that may lie anywhere within a gap of 1


@dataclass(frozen=True)
class TwoSites:
    """The four curves run through the same concentrations, in the same order."""

    beside_empty: tuple[Titration, Titration]
    beside_filled: tuple[Titration, Titration]
    ln_unshared: Estimate  # of the second's well, the part that is not in the first's too

    @cached_property
    def places(self) -> list[float]:
        curves = (*self.beside_empty, *self.beside_filled)
        return list(np.mean([curve.sampled for curve in curves], axis=0).tolist())

    @cached_property
    def closures(self) -> list[Estimate]:
        """At each place, the free energy round the cycle: fill 1, fill 2, empty 1, empty 2."""

        def gain(site: int, place: int) -> Propagated:
            filled, empty = self.beside_filled[site].site, self.beside_empty[site].site
            return filled.measured(place) - empty.measured(place)

        return [(gain(0, i) - gain(1, i)).estimates()[0] for i in range(len(self.places))]

    def _source(self, kind: str) -> Source:
        return Source(self.beside_empty[0].site.site, kind)

    def _of_closure(self, x: Floats) -> Propagated:
        """The truth may lie anywhere between the two ways, as between the two ends of a leg."""
        excess = np.array([max(0, each.value**2 - each.error**2) for each in self.closures])
        order = np.argsort(self.places)
        variance = _UNIFORM_VARIANCE * np.interp(x, np.sort(self.places), excess[order])
        return Propagated(np.zeros_like(x), {self._source("closure"): np.sqrt(variance)})

    def ln_kappas(self, x: Floats) -> tuple[Propagated, Propagated, Propagated]:
        """κ₁, κ₂ and κ₁₂. A lone ligand that is in both wells counts as in the first."""
        first, second = (curve.propagated(x) for curve in self.beside_empty)
        ways = sum((curve.propagated(x) for curve in self.beside_filled), start=first + second)
        value, error = (
            np.full_like(x, v) for v in (self.ln_unshared.value, self.ln_unshared.error)
        )
        unshared = Propagated(value, {self._source("overlap"): error})
        return first, second + unshared, ways.scaled(1 / 2) + self._of_closure(x)

    def coupling(self, x: Floats) -> Propagated:
        """What one bound ligand adds to the other's free energy of binding."""
        first, second, both = self.ln_kappas(x)
        return first + second - both

    def ln_weights(self, x: Floats) -> list[Propagated]:
        """In the order of `STATES`."""
        (first, second, both), ln_x = self.ln_kappas(x), exact_log(x)
        return [Propagated(np.zeros_like(x)), first + ln_x, second + ln_x, both + ln_x + ln_x]

    def ln_odds(self, x: Floats) -> dict[str, Propagated]:
        """Of each state, against the other three."""
        weights = self.ln_weights(x)
        return {
            state: weights[i] - ln_sum(*weights[:i], *weights[i + 1 :])
            for i, state in enumerate(STATES)
        }


@dataclass(frozen=True)
class OneOfTwo(Curve):
    """One site's curve while the other fills and empties as it will."""

    pair: TwoSites
    index: int
    max_fraction: float

    @property
    def sampled(self) -> list[float]:
        return self.pair.places

    def propagated(self, x: Floats) -> Propagated:
        (*singles, both), ln_x = self.pair.ln_kappas(x), exact_log(x)
        own, other = singles[self.index], singles[1 - self.index]
        return ln_sum(own, both + ln_x) - ln_one_plus(other + ln_x)

    def ln_stabilisation(self, x: Floats) -> Propagated:
        """Through both sites, which cannot be told apart once they are coupled."""
        return ln_sum(*self.pair.ln_weights(x))
