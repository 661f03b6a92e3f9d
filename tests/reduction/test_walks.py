"""Made-up walkers through the real reduction and steering."""

import math

import numpy as np
import pytest

from kappax.reduction.results import reduce_store
from kappax.thermo.route import Route
from models import slow_modes, walkers

TRUTH = slow_modes.true_ln_kappa(20, 25)
LEGS = {"bulk": slow_modes.solution(20), "site": slow_modes.site(25)}


def walked(cycles, seed=1, **traits):
    laboratory = walkers.Walkers(LEGS, seed, **traits)
    plan = laboratory.make_plan(4, 3000)
    longer = {
        leg.id: {name: cycles * count for name, count in leg.windows.items()}
        for _, leg in plan.named_legs()
        if leg.sampler == "switches"
    }
    return reduce_store(laboratory.sample(plan.with_windows(plan.windows_by_leg() | longer)))


def ln_kappa(results):
    point = results["sites"]["site"]["curve"][0]
    return math.log(point["kappa"]), point["ln_kappa_error"]


def test_many_cycles_give_the_known_kappa():
    value, error = ln_kappa(results := walked(150, hysteresis=3))
    assert error < 0.12
    assert value == pytest.approx(TRUTH, abs=3 * error)
    assert results["sites"]["site"]["converged"]


def test_ends_that_never_settle_are_named_and_widen_the_error():
    results = walked(150, hysteresis=1, slow_spread=1.5, slow_time=1000, middle=0.8)
    value, error = ln_kappa(results)
    assert any("the ends do not settle within a rest" in text for text in results["warnings"])
    assert abs(value - TRUTH) > 0.25  # over five errors of independent works
    assert value == pytest.approx(TRUTH, abs=2 * error)


@pytest.mark.parametrize(
    ("cycles", "hysteresis", "reason"), [(2, 0.1, "only 8 times"), (5, 60, "hardly overlap")]
)
def test_few_or_distant_works_are_never_called_converged(cycles, hysteresis, reason):
    site = walked(cycles, hysteresis=hysteresis)["sites"]["site"]
    assert not site["converged"]
    assert reason in site["verdict"]


def test_steering_slows_the_switches_until_their_works_overlap():
    laboratory = walkers.Walkers(LEGS, 2, hysteresis=60)
    value, error = ln_kappa(results := slow_modes.steer(laboratory, target=1, budget=500))
    assert results["sites"]["site"]["converged"]
    assert value == pytest.approx(TRUTH, abs=3 * error)
    assert max(Route.named(name).beat for name in laboratory.lengths["site-r1"]) > 40


@pytest.mark.parametrize("budget", [2, 5])
def test_walkers_stay_within_a_budget(budget):
    results = slow_modes.steer(walkers.Walkers(LEGS, 3), target=0.1, budget=budget)
    assert 0.5 * budget < results["cost"]["window_core_hours"] <= budget
    assert results["precision"]["stopped_by"] == "budget"


@pytest.mark.parametrize(
    ("laboratory", "target"), [(walkers.Walkers, 0.5), (slow_modes.Laboratory, 0.3)]
)
def test_the_forecast_after_the_pilots_is_what_the_advised_run_then_costs(laboratory, target):
    ratios = []
    for seed in range(3):
        pilots, whole = (
            slow_modes.steer(laboratory(LEGS, seed), target=target, budget=x) for x in (1e-6, 1000)
        )
        site, hours = (
            pilots["sites"]["site"],
            [x["cost"]["window_core_hours"] for x in (pilots, whole)],
        )
        assert "Raise sampling.budget" in site["verdict"]
        ratios.append((hours[1] - hours[0]) / site["core_hours_to_converge"])
    assert 1 / 1.5 < np.median(ratios) < 1.5, ratios
