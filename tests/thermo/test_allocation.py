import numpy as np
import pytest
from pymbar import timeseries
from scipy.optimize import minimize
from scipy.signal import lfilter

from kappax.thermo.allocation import cheapest_counts, even_cuts, within_budget
from kappax.thermo.correlation import inefficiency


def test_cuts_are_even_in_thermodynamic_length():
    assert even_cuts(1.9, 1.9, longest=2).size == 0
    assert even_cuts(5, 5, longest=2) == pytest.approx([1 / 3, 2 / 3])
    assert even_cuts(0, 14, longest=2) == pytest.approx(np.sqrt([0.25, 0.5, 0.75]), abs=1e-3)


def test_one_target_gets_neymans_allocation():
    deviations, costs = np.array([1.0, 2, 3]), np.array([1.0, 4, 1])
    counts = cheapest_counts(deviations[None] ** 2, np.array([0.01]), costs, np.ones(3))
    assert counts == pytest.approx([800, 800, 2400])


@pytest.mark.parametrize("seed", range(3))
def test_several_targets_cost_what_a_general_optimiser_finds(seed):
    rng = np.random.default_rng(seed)
    spreads = rng.random((4, 12)) * (rng.random((4, 12)) < 0.6)
    costs, least, allowed = rng.uniform(1, 9, 12), rng.uniform(1, 200, 12), np.full(4, 0.02)
    counts = cheapest_counts(spreads, allowed, costs, least)
    best = minimize(
        lambda logs: costs @ np.exp(logs) / 1e4,
        np.full(12, 7.0),
        bounds=[(np.log(floor), None) for floor in least],
        constraints={"type": "ineq", "fun": lambda logs: 1 - spreads @ np.exp(-logs) / allowed},
    )
    assert (spreads @ (1 / counts) <= 1.005 * allowed).all()
    assert costs @ counts == pytest.approx(1e4 * best.fun, rel=0.005)


def test_a_budget_scales_down_only_what_is_not_spent_yet():
    counts, costs, least = np.array([100.0, 400]), np.ones(2), np.array([90.0, 10])
    assert within_budget(counts, costs, least, 290) == pytest.approx([90, 200])
    assert within_budget(counts, costs, least, 50) == pytest.approx(least)
    assert within_budget(counts, costs, least, 900) == pytest.approx(counts)


@pytest.mark.parametrize(("count", "memory"), [(4, 0), (30, 0.9), (1000, 0), (1001, 0.98)])
def test_the_inefficiency_is_pymbars(count, memory):
    series = lfilter([1], [1, -memory], np.random.default_rng(count).normal(size=count))
    assert inefficiency(series) == pytest.approx(timeseries.statistical_inefficiency(series))
