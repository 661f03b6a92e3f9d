import math

import numpy as np
import pytest

from kappax.thermo.estimate import Estimate
from kappax.thermo.replicas import Replicas, leg_mean, pooled_scatter


def test_three_replicas_that_scatter_thrice_their_errors_give_intervals_that_cover():
    rng, trials, covered = np.random.default_rng(1), 1500, 0
    for _ in range(trials):
        values = [[Estimate(value, 1) for value in leg] for leg in rng.normal(0, 3, (5, 3))]
        legs = [Replicas(leg[:2], leg[2:]) for leg in values]
        mean = leg_mean(legs[0], pooled_scatter(legs)).estimate
        covered += mean.bound(-1) < 0 < mean.bound(1)
    # The gap's term adds up to two points where there is no bias for it to cover.
    assert 0.95 - 3 * math.sqrt(0.05 / trials) < covered / trials < 0.985


def test_degrees_of_freedom_add_as_welch_says():
    assert (Estimate(0, 1, 4) + Estimate(0, 1, 4)).freedom == pytest.approx(8)
    assert (Estimate(0, 1, 4) - Estimate(0, 1)).freedom == pytest.approx(16)
    assert Estimate(1, 2, 4).bound(1) == pytest.approx(1 + 2 * 2.776, abs=1e-3)
