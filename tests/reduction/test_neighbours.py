"""Two coupled sites, from made-up legs whose answer is known."""

import math

import numpy as np
import pytest

from helpers import RT
from kappax.reduction.results import reduce_store
from models import slow_modes
from models.several_sites import Receptors
from models.slow_modes import site, solution, true_ln_kappa

KCAL, DG_BULK, ALONE, COUPLING = RT / 4.184, 20, {"a": 23, "b": 22}, -1.5
PAIRED = {"a": {"neighbour": "b"}, "b": {"neighbour": "a"}}


def pair(misclosure=0, crowded=False, of_b=None, beside_b=None, seed=1):
    """Where there are free copies, at x = 0.2, the coupling is twice as strong."""
    legs = {"bulk": solution(DG_BULK)}
    for name, energy in ALONE.items():
        filled = energy - COUPLING + misclosure * (name == "a")
        own, beside = (each if name == "b" and each else {} for each in (of_b, beside_b))
        legs |= {name: site(filled, extra=beside), f"{name}, empty": site(energy, extra=own)}
        if crowded:
            legs[f"{name}, rich"] = site(filled - COUPLING, 0.2, 0.9)
            legs[f"{name}, rich, empty"] = site(energy, 0.2, 0.9)
    return Receptors(legs, seed, PAIRED)


def reduced(laboratory, samples=600):
    return reduce_store(laboratory.sample(laboratory.make_plan(4, samples)))


def true_states(x, coupling=COUPLING, unshared=1):
    a, b = (math.exp(true_ln_kappa(DG_BULK, energy)) * x for energy in ALONE.values())
    weights = np.array([1, a, b * unshared, a * b * math.exp(-coupling)])
    return dict(zip(("neither", "first", "second", "both"), weights / weights.sum(), strict=True))


def at(curve, x):
    return min(curve, key=lambda point: abs(point["x"] - x))


def assert_true_states(results, x, **truth):
    point = at(results["neighbours"][0]["curve"], x)
    states = true_states(point["x"], **truth)
    for state, probability in states.items():
        assert abs(point[state]["value"] - probability) < 3 * point[state]["error"] < probability
    assert sum(point[state]["value"] for state in states) == pytest.approx(1)
    for name, state in (("a", "first"), ("b", "second")):
        own = at(results["sites"][name]["curve"], x)
        assert own["p_occ"] == pytest.approx(point[state]["value"] + point["both"]["value"])


def test_the_four_states_and_the_coupling_are_the_true_ones():
    results = reduced(pair(crowded=True))
    (found,) = results["neighbours"]
    assert_true_states(results, 0.001)
    assert_true_states(results, 0.2, coupling=2 * COUPLING)
    for row, truth in zip(found["systems"], (COUPLING, 2 * COUPLING), strict=True):
        coupling, closure = row["coupling_kcal_mol"], row["closure_kcal_mol"]
        assert abs(coupling["value"] - truth * KCAL) < 3 * coupling["error"] < 0.25
        assert abs(closure["value"]) < 3 * closure["error"] < 0.5
    assert found["coupling_kcal_mol"] == found["systems"][0]["coupling_kcal_mol"]
    assert [at(found["curve"], x)["extrapolated"] for x in (0.001, 0.3)] == [False, True]
    assert found["converged"] and results["comparisons"] == []
    for name, energy in ALONE.items():
        trace = results["sites"][name]["log10_kappa_trace"]
        assert (
            abs(trace["value"] - true_ln_kappa(DG_BULK, energy) / math.log(10)) < 3 * trace["error"]
        )


def test_the_coupling_has_the_error_of_the_four_site_legs_alone():
    results = reduced(pair())
    legs = [x["dG_site_kcal_mol"] for each in results["sites"].values() for x in each["systems"]]
    (found,), values = results["neighbours"], [leg["value"] for leg in legs]
    whole, closure = math.hypot(*(leg["error"] for leg in legs)), np.dot(values, [1, -1, -1, 1])
    assert list(found["closure_kcal_mol"].values())[:2] == pytest.approx([closure, whole])
    error = math.sqrt(whole**2 / 4 + max(0, closure**2 - whole**2) / 12)
    expected = [np.dot(values, [-1, 1, -1, 1]) / 2, error]
    assert list(found["coupling_kcal_mol"].values())[:2] == pytest.approx(expected, rel=1e-4)


def test_a_cycle_that_does_not_close_is_not_converged_and_widens_the_error():
    results = reduced(pair(misclosure=2))
    (found,) = results["neighbours"]
    assert found["closure_kcal_mol"]["low"] < 2 * KCAL < found["closure_kcal_mol"]["high"]
    assert found["coupling_kcal_mol"]["low"] < COUPLING * KCAL < found["coupling_kcal_mol"]["high"]
    for each in (found, *results["sites"].values()):
        assert not each["converged"] and "misses closing" in each["verdict"]


def test_a_lone_ligand_in_both_wells_is_counted_once():
    results = reduced(pair(of_b={"outside_earlier_poses": 0.5}), 1500)
    assert_true_states(results, 0.05, unshared=0.5)
    assert "is in this one too for 50%" in results["neighbours"][0]["verdict"]
    second = results["sites"]["b"]
    total = sum(term["log10_factor"]["value"] for term in second["cycle"])
    assert total == pytest.approx(second["log10_kappa_trace"]["value"])


def test_a_neighbour_that_was_not_held_is_not_converged():
    (found,) = reduced(pair(beside_b={"neighbour_inside": 0}), 100)["neighbours"]
    assert "outside its well" in found["verdict"] and not found["converged"]


def test_without_the_filled_leg_at_trace_there_is_no_curve():
    laboratory = pair(crowded=True)
    laboratory.sample(laboratory.make_plan(1, 100))
    del laboratory.lengths["b-r1"]
    results = reduce_store(laboratory)
    assert results["neighbours"][0]["coupling_kcal_mol"] is None
    assert [each["curve"] for each in results["sites"].values()] == [[], []]


def test_a_run_to_a_precision_holds_the_coupling_to_the_target():
    results = slow_modes.steer(pair(), target=0.22)
    assert results["precision"]["stopped_by"] == "target"
    assert 0.05 < results["neighbours"][0]["coupling_kcal_mol"]["error"] / KCAL <= 0.22
