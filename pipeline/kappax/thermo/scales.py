"""From the free mole fraction to the other measures of concentration."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.constants import Avogadro
from scipy.interpolate import make_interp_spline

from kappax.thermo.solution import distinct_fractions

MOLAR = Avogadro * 1e-24  # molecules per nm³ at 1 mol/L


@dataclass(frozen=True)
class Packing:
    """The area or the volume per molecule, as each bulk system measured it."""

    fractions: Sequence[float]
    sizes: Sequence[float]

    def density(self, x: float) -> float | None:
        """Of all molecules. Sizes are linear between the systems, and beyond them if positive."""
        groups = distinct_fractions(self.fractions)
        fractions, sizes = (
            [float(np.mean(np.array(values)[group])) for group in groups]
            for values in (self.fractions, self.sizes)
        )
        size = float(make_interp_spline(fractions, sizes, k=1)(x)) if len(sizes) > 1 else sizes[0]
        return 1 / size if size > 0 else None


def total_fraction(free: float, occupancy: float, molecules_per_receptor: float) -> float:
    """The mole fraction that has to be put in, since the site holds some of it."""
    return (free * (molecules_per_receptor - occupancy) + occupancy) / molecules_per_receptor
