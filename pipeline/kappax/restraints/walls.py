"""The one shape of every wall: ½k·excess² beyond its limit, and nothing inside."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from kappax.units import Floats, thermal_energy


def wall_energy(excess: Floats, force_constant: float) -> Floats:
    energy: Floats = 0.5 * force_constant * np.maximum(excess, 0) ** 2
    return energy


def wall_softness(force_constant: float, temperature: float) -> float:
    """The excess that costs RT/2."""
    return float(np.sqrt(thermal_energy(temperature) / force_constant))


def draw_by_energy(energies: Floats, temperature: float, rng: np.random.Generator) -> int:
    """A flat index, with Boltzmann's probability."""
    weights = np.exp(-(energies - energies.min()).ravel() / thermal_energy(temperature))
    return int(rng.choice(weights.size, p=weights / weights.sum()))


class Record(BaseModel):
    """Kept in the store as JSON, so each field names its unit. Atoms count from 0."""

    model_config = ConfigDict(frozen=True)
