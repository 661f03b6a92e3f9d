"""The sums behind the figures of docs/performance.md. Nothing is timed here."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from gains import arm_of, gain_of
from losses import factors_lost


def repeats(rng, site, bulk, seconds):
    """Ten, whose two ends of the bulk's range are correlated."""
    ends = rng.multivariate_normal([2, 1], bulk**2 * np.array([[1, 0.5], [0.5, 1]]), 10)
    return np.column_stack([rng.normal(5, site, 10), ends, np.ones(10), np.full(10, seconds)])


def test_the_interval_of_a_gain_holds_the_true_one():
    rng, trials = np.random.default_rng(1), 1000
    true = 60 * (0.3**2 + 0.4**2) / (20 * (0.4**2 + 0.1**2))
    found = [
        gain_of(arm_of(repeats(rng, 0.4, 0.1, 20)), arm_of(repeats(rng, 0.3, 0.4, 60)))
        for _ in range(trials)
    ]
    covered = np.mean([low < true < high for _, low, high in found])
    assert covered == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / trials))


def test_the_losses_multiply_to_what_a_search_for_the_best_lengths_saves():
    spread, price = np.array([1, 9, 4, 0.5]), np.array([1, 1, 5, 5])
    samples, kept = np.full(4, 100), np.array([80, 50, 90, 100])
    windows = pd.DataFrame({"leg": list("aabb"), "window": list("xyxy")}).assign(
        samples=samples, kept=kept, variance=spread / kept, seconds=price * samples
    )
    best = minimize(lambda ln_n: spread @ np.exp(-ln_n) * (price @ np.exp(ln_n)), np.zeros(4)).fun
    factors = factors_lost(windows)
    assert math.prod(factors.values()) == pytest.approx(
        (spread / kept).sum() * (price @ samples) / best
    )
    assert factors["discarding"] == pytest.approx(1200 / 1080)
