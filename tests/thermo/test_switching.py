"""Works with a known free energy: Gaussian ones obey Crooks's relation if σ² = the hysteresis."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymbar.other_estimators import bar

from kappax.thermo.pacing import Trial
from kappax.thermo.route import BEATS, Route, paced, states_at
from kappax.thermo.switching import Cycles, Walker, estimate_switched

EVEN = Route(1, 100, 3, paced([1, 2], np.ones(1)))
TRUTH = 27.0


def gaussian_works(rng, cycles, losses):
    """`losses` is the hysteresis of each beat."""
    means = np.outer([1, -1], np.full(BEATS, TRUTH / BEATS)) + losses / 2
    return rng.normal(means, np.sqrt(losses), (cycles, 2, BEATS))


def walkers(rng, cycles, hysteresis, shifts=lambda: 0):
    """`shifts` gives what a walker adds to the ΔG of each of its cycles."""
    made = []
    for number in range(4):
        works = gaussian_works(rng, cycles, np.full(BEATS, hysteresis / BEATS))
        works[:, :, 0] += np.outer(shifts() + np.zeros(cycles), [1, -1])
        made.append(Walker([Cycles(EVEN, works)], from_far_end=bool(number % 2)))
    return made


def test_the_pooled_works_give_pymbars_value_and_at_least_its_error():
    found = estimate_switched(made := walkers(np.random.default_rng(1), 50, 5))
    theirs = bar(*np.concatenate([walker.works for walker in made]).T)
    assert found.mean.estimate.value == pytest.approx(theirs["Delta_f"], abs=1e-6)
    assert 0.95 < found.mean.estimate.error / theirs["dDelta_f"] < 1.4
    assert np.mean([each.value for each in found.of_walkers]) == pytest.approx(theirs["Delta_f"])


@pytest.mark.parametrize("offsets", [0, 1.5])
def test_the_error_is_the_scatter_of_repeats_also_if_each_walker_has_an_offset(offsets):
    """The scatter of 400 is known to 3.5 %. Offsets also pass for unsettled ends, so err high."""
    rng = np.random.default_rng(2)
    repeats = [walkers(rng, 6, 5, lambda: offsets * rng.normal()) for _ in range(400)]
    found = [estimate_switched(each).mean.estimate for each in repeats]
    values, errors = np.transpose([(each.value, each.error) for each in found])
    assert values.mean() == pytest.approx(TRUTH, abs=4 * values.std() / 20)
    assert 0.86 < np.sqrt((errors**2).mean()) / values.std() < 1.4


def test_a_drift_that_all_walkers_share_is_found_and_counted():
    rng = np.random.default_rng(3)
    found = estimate_switched(walkers(rng, 100, 0.5, lambda: np.repeat([0, -0.6], 50)))
    assert found.drift.value == pytest.approx(-0.6, abs=0.2)  # the works' own noise is 0.05
    assert found.mean.estimate.error > 0.6 / 12**0.5


def test_works_that_do_not_overlap_get_an_error_that_spans_the_truth():
    found = estimate_switched(walkers(np.random.default_rng(4), 1, 80))
    assert found.shared < 1e-3
    assert 20 < found.mean.estimate.error < 80
    assert found.mean.estimate.value == pytest.approx(TRUTH, abs=found.mean.estimate.error)


def test_the_next_route_lingers_where_work_is_lost_and_is_slower():
    losses = np.where(np.arange(BEATS) == 9, 9.0, 0.01)
    route = Trial(EVEN, gaussian_works(np.random.default_rng(5), 400, losses)).better_route()
    inside = [EVEN.knots[9] <= knot <= EVEN.knots[10] for knot in route.knots]
    assert sum(inside) >= 4
    assert route.beat == pytest.approx(EVEN.beat * (losses.sum() / 5) ** (1 / 0.7), rel=0.15)


def test_the_expected_overlap_is_that_of_gaussian_works():
    works = gaussian_works(np.random.default_rng(6), 20_000, np.full(BEATS, 0.5))
    found = estimate_switched([Walker([Cycles(EVEN, works)], from_far_end=False)])
    assert Trial(EVEN, works).overlap_on(EVEN) == pytest.approx(found.shared / 20_000, rel=0.03)


@given(st.lists(st.floats(0.01, 100), min_size=4, max_size=4))
def test_no_pace_lets_the_soft_core_begin_before_the_charges_are_off(times):
    route = Route(2, 10, 3, paced([0, 0.5, 1, 1.5, 2], np.array(times)))
    assert Route.named(route.name) == route
    assert (route.knots[0], route.knots[-1]) == (0, 2)
    assert 1 in route.knots
    assert list(route.knots) == sorted(route.knots)
    charges, cores = states_at(route.places(np.arange(600.0), from_far_end=True), 2).T
    assert (charges[cores > 0] == 1).all()


@pytest.mark.parametrize(("drift", "least", "most"), [(0, 0, 0.03), (8, 0.9, 1)])
def test_a_drift_does_not_hide_in_the_scatter_that_it_causes(drift, least, most):
    """8 RT from first to last is 4 between the halves, where the works' own noise is 0.6."""
    rng = np.random.default_rng(7)
    repeats = (walkers(rng, 12, 5, lambda: np.linspace(drift, 0, 12)) for _ in range(100))
    found = [estimate_switched(each).drift for each in repeats]
    assert least <= np.mean([abs(each.value) > 3 * each.error for each in found]) <= most
