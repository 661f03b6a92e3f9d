"""Made-up walkers through the real reduction and steering."""

import math
from dataclasses import replace

import numpy as np
import pytest

from helpers import RT
from kappax.planning.steering import Steering
from kappax.reduction.results import reduce_store
from kappax.store.plan import Goal, PlannedSystem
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


def test_a_drifting_leg_runs_on_though_its_error_is_within_the_target():
    steady, drifting = (
        slow_modes.steer(walkers.Walkers(LEGS, 4, 0.2, transient=x), target=3, budget=6)
        for x in (0, 10)
    )
    assert steady["sites"]["site"]["converged"]
    assert drifting["cost"]["window_ns"] > 1.5 * steady["cost"]["window_ns"]
    assert "still drifting" in drifting["sites"]["site"]["verdict"]


def test_a_longer_switch_replaces_the_stored_route(monkeypatch):
    laboratory = walkers.Walkers(LEGS, 2)
    slow_modes.steer(laboratory, target=0.6, budget=400)
    before = dict(laboratory.lengths["site-r1"])
    monkeypatch.setattr(walkers, "PILOT", replace(walkers.PILOT, beat=80, rest=12))
    for target in (0.35, 0.35):  # the second finds the new route stored
        slow_modes.steer(laboratory, target=target, budget=400)
    after = laboratory.lengths["site-r1"]
    (added,) = after.keys() - before.keys()
    assert before.items() < after.items()
    assert (added, Route.named(added).beat) == (max(after), 80)


def test_walkers_that_a_difference_does_not_need_stay_at_their_pilots():
    rich = {f"{name}, rich": slow_modes.site(24, 0.2, 0.9) for name in ("site", "mutant")}
    laboratory = walkers.Walkers(LEGS | rich | {"mutant": slow_modes.site(23)}, 1)
    goal = Goal(error_kj_mol=0.8 * RT, budget_core_hours=400, fixed_samples={})
    plan = laboratory.make_plan(4, 100, goal=goal)
    own, further = (
        [laboratory.planned(name, replica, 100) for replica in range(1, 5)]
        for name in ("mutant", "mutant, rich")
    )
    keys = {"name": "mutant", "site_legs": own, "restraint_legs": [], "restraint_of": "site"}
    keys["further_systems"] = [PlannedSystem(name="mutant, rich", legs=further)]
    sites = [plan.sites[0], plan.sites[0].model_copy(update=keys)]
    plan = plan.model_copy(update={"sites": sites, "compared": ["site", "mutant"]})
    steering = Steering(laboratory, plan, laboratory)
    while not steering.plan.goal.ended_by:
        laboratory.sample(steering.plan)
        steering.extend()
    (found,) = reduce_store(laboratory.sample(steering.plan))["comparisons"]
    assert found["converged"]
    for name in ("bulk", *rich):
        assert laboratory.lengths[f"{name}-r1"] == {walkers.PILOT.name: walkers.PILOT.cycle_samples}
    assert any(text.startswith("In bulk") and "only 4 times" in text for text in found["warnings"])
