"""Whether a bilayer had settled, from made-up series whose drift is known."""

from collections import Counter

import numpy as np
import pytest
from scipy.signal import lfilter

from kappax.reduction.results import reduce_in_detail
from kappax.thermo.settling import settling
from models import synthetic

FRAMES, TRIALS = np.arange(201), 100
STILL, RAMP = 0 * FRAMES, 0.06 * FRAMES / 200
TAIL = 0.1 * np.exp(-FRAMES / 8)  # it is gone before a quarter of the survey


def series(rng, drift, spread, correlation_time):
    memory = np.exp(-1 / correlation_time)
    kicks = rng.normal(size=len(FRAMES)) * np.sqrt(1 - memory**2)
    kicks[0] = rng.normal()
    return 1 + drift + spread * lfilter([1], [1, -memory], kicks)


def states(replicas, *shape):
    rng = np.random.default_rng(0)
    trials = ([series(rng, *shape) for _ in range(replicas)] for _ in range(TRIALS))
    return Counter(settling(each, is_long_enough=True).state for each in trials)


@pytest.mark.parametrize(
    ("drift", "truth"),
    [(STILL, "settled"), (RAMP, "not settled"), (-RAMP, "not settled"), (TAIL, "not settled")],
)
def test_the_usual_survey_gets_the_true_verdict(drift, truth):
    """At a rate of 98 %, over 6 misses in 100 have a chance of 0.4 %."""
    assert states(4, drift, 0.015, 5)[truth] >= 94


@pytest.mark.parametrize(("drift", "untruth"), [(STILL, "not settled"), (RAMP, "settled")])
@pytest.mark.parametrize("replicas", [1, 4])
def test_slow_noise_leaves_it_open_and_seldom_misleads(replicas, drift, untruth):
    found = states(replicas, drift, 0.03, 50)
    assert found[untruth] <= 6 and found["too short to tell"] >= 50


def test_the_change_is_the_true_one_and_its_error_is_not_too_small():
    rng = np.random.default_rng(1)
    trials = ([series(rng, RAMP, 0.005, 3) for _ in range(4)] for _ in range(TRIALS))
    found = [settling(each, is_long_enough=True).change for each in trials]
    values, errors = (np.array([getattr(x, key) for x in found]) for key in ("value", "error"))
    truth = (RAMP[100:].mean() - RAMP[:50].mean()) / (1 + RAMP[100:].mean())
    assert values.mean() == pytest.approx(truth, abs=3 * values.std() / TRIALS**0.5)
    # It is the larger of two estimates, and the spread of 100 trials is known to 7 %.
    assert 0.8 < errors.mean() / values.std() < 1.5


def results_of(time_step, survey_ps, area_drift):
    """Only the first system has a record. Its area shrank by a third before the survey."""
    store, rng = synthetic.StoreInMemory(synthetic.plan(1, 100)), np.random.default_rng(2)
    synthetic.Sampler(store, 2, 100, memory=0.3).fill(1)
    record = {
        "held_ps": 0,
        "equilibration_ps": 500,
        "time_ps": [-500, *np.linspace(0, survey_ps, len(FRAMES))],
        "area_nm2": [45, *(30 * series(rng, area_drift, 0.003, 2))],
        "thickness_nm": [3, *(4 * series(rng, STILL, 0.003, 2))],
    }
    store.leg("x0.4-r1").update(membrane=record, mdp={"dt": str(time_step)})
    return reduce_in_detail(store).results


@pytest.mark.parametrize(
    ("time_step", "survey_ps", "drift", "area", "thickness"),
    [
        (0.04, 1500, STILL, "settled", "settled"),
        (0.04, 1500, -RAMP, "not settled", "settled"),
        (0.04, 20, STILL, "too short to tell", "too short to tell"),
        (0.004, 1500, STILL, "too short to tell", "too short to tell"),
        (0.004, 20, -RAMP, "not settled", "too short to tell"),
        (0.004, 20000, STILL, "settled", "settled"),
    ],
)
def test_the_results_judge_each_quantity_and_warn(time_step, survey_ps, drift, area, thickness):
    results = results_of(time_step, survey_ps, drift)
    (found,) = results["equilibration"]
    assert found["name"] == "bulk x0.4"
    assert (found["area"]["state"], found["thickness"]["state"]) == (area, thickness)
    assert found["thickness"]["mean_nm"] == pytest.approx(4, abs=0.01)
    warnings = [text for text in results["warnings"] if "Raise sampling.equilibration" in text]
    assert ["its area changed by -" in text for text in warnings] == [True] * (
        area == "not settled"
    )
