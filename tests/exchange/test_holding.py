"""The wall that draws a host into the well, on an ideal gas of hosts whose count is analytic."""

import math
from types import SimpleNamespace

import numpy as np

from helpers import RT
from kappax.planning.exchange.transformations import HOST_ENERGIES, Holding
from kappax.thermo.estimators import estimate_leg, trapezoid_weights

HOSTS, RADIUS, WALL, K, SAMPLES = 30, 2.0, 0.1, 2000, 1500
RADII = np.arange(0.0005, RADIUS, 0.001)


def energy(radii):
    return K / 2 * (radii - WALL).clip(0) ** 2


def test_the_free_energy_gives_the_mean_number_in_a_well_that_is_seldom_visited():
    space = SimpleNamespace(temperature=300, sampling=SimpleNamespace(lambda_step=0.025))
    holding, rng, potentials, slopes = Holding(space, None), np.random.default_rng(1), [], []
    columns = [holding.states.index(window.state) for window in holding.windows]

    def drawn(strength, count):
        weights = RADII**2 * np.exp(-strength * energy(RADII) / RT)
        return rng.choice(RADII, (SAMPLES, count), p=weights / weights.sum())

    for window in holding.windows:
        radii = np.hstack([drawn(window.strength, 1), drawn(0, HOSTS - 1)])
        found = holding.read(SimpleNamespace(window=window), {HOST_ENERGIES: energy(radii)})
        potentials.append(found["delta_h"][:, columns] / RT)
        slopes.append(found["dh_dlambda"] / RT)
    path = np.array([window.state for window in holding.windows])
    found = estimate_leg(potentials, slopes, trapezoid_weights(path)).mbar
    inside = (RADII**2 * np.exp(-energy(RADII) / RT)).sum() / (RADII**2).sum()
    assert HOSTS * inside < 0.02
    assert abs(found.value + math.log(inside)) < 3 * found.error < 0.3
