"""Inside kappax: nm, ps, kJ/mol, K and radians, as in GROMACS. Results are in kcal/mol."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

GAS_CONSTANT = 0.008314462618  # kJ/mol/K
KJ_PER_KCAL = 4.184
ANGSTROM_PER_NM = 10.0
KCAL_PER_SQUARE_ANGSTROM = KJ_PER_KCAL * ANGSTROM_PER_NM**2  # in kJ/mol/nm²


def thermal_energy(temperature: float) -> float:
    """RT in kJ/mol."""
    return GAS_CONSTANT * temperature


def rt_in_kcal(temperature: float) -> float:
    return thermal_energy(temperature) / KJ_PER_KCAL
