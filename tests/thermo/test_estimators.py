import numpy as np
import pytest
from pymbar import MBAR
from scipy.integrate import quad
from scipy.signal import lfilter
from scipy.stats import norm

from kappax.thermo.correlation import correlated_mean, equilibration, error_of_means, thinned
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.thermo.estimators import estimate_leg, logarithmic_weights, pooled, trapezoid_weights
from kappax.thermo.mbar import solve_mbar


def correlated(rng, count, memory):
    """Unit variance, and an inefficiency of (1 + memory)/(1 − memory)."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count))


def test_four_estimators_find_the_free_energy_of_stiffening_a_spring():
    rng, lambdas = np.random.default_rng(1), np.linspace(0, 1, 41)
    springs = 1 + 3 * lambdas
    halves = [0.5 * rng.normal(0, k**-0.5, (300, 1)) ** 2 for k in springs]
    found = estimate_leg(
        [h * springs for h in halves], [3 * h for h in halves], trapezoid_weights(lambdas[:, None])
    )
    for estimate in (found.mbar, found.bar, found.sos, found.ti):
        assert estimate.value == pytest.approx(0.5 * np.log(4), abs=3 * found.mbar.error)
    assert found.mbar.error < 0.02


def test_the_errors_of_correlated_samples_are_the_scatter_of_the_estimates():
    """A slow motion under a fast one, in three windows of a Gaussian energy gap."""
    rng, lambdas, repeats, found = np.random.default_rng(5), np.linspace(0, 1, 3), 80, []
    for _ in range(repeats):
        noises = [
            0.8 * correlated(rng, 600, 0.2) + 0.6 * correlated(rng, 600, 0.9) for _ in lambdas
        ]
        gaps = [
            4 * (0.5 - at) + 2 * noise[:, None] for at, noise in zip(lambdas, noises, strict=True)
        ]
        leg = estimate_leg([g * lambdas for g in gaps], gaps, trapezoid_weights(lambdas[:, None]))
        found.append([(e.value, e.error) for e in (leg.mbar, leg.bar, leg.sos, leg.ti)])
    scatter, error = np.sqrt(np.mean(np.square(found), axis=0)).T
    assert scatter / error == pytest.approx(1, abs=3 / np.sqrt(2 * repeats))


def test_logarithmic_quadrature_integrates_a_walls_slope():
    strengths = np.array([0, *3.0 ** np.arange(-6, 1)])
    integral = logarithmic_weights(strengths) @ (100 / (1 + 100 * strengths))
    assert integral == pytest.approx(np.log(101), rel=0.01)


def test_windows_that_never_meet_give_no_mbar_value():
    rng, centres = np.random.default_rng(2), np.array([0.0, 30.0])
    potentials = [0.5 * (rng.normal(c, 1, (200, 1)) - centres) ** 2 for c in centres]
    slopes = [u[:, :1] for u in potentials]
    assert estimate_leg(potentials, slopes, np.full((2, 1), 0.5)).mbar is None


def test_a_relaxing_start_is_cut_and_the_correlation_found():
    series = correlated(np.random.default_rng(3), 20000, 0.8) + 8 * np.exp(-np.arange(20000) / 300)
    start, inefficiency = equilibration(series)
    assert 8 * np.exp(-start / 300) < 0.5
    assert inefficiency == pytest.approx(9, rel=0.3)  # its error at this length is 10 %


def test_the_error_of_a_correlated_mean_is_its_scatter():
    rng = np.random.default_rng(4)
    means = [correlated_mean(correlated(rng, 2000, 0.8)) for _ in range(200)]
    scores = [mean.value / mean.error for mean in means]
    assert np.std(scores) == pytest.approx(1, abs=3 / np.sqrt(2 * 200))


def test_replicas_carry_the_larger_of_the_two_errors():
    agreeing = combine_replicas([Estimate(1.0, 0.3)] * 4)
    scattered = combine_replicas([Estimate(0.0, 0.01), Estimate(2.0, 0.01)])
    assert (agreeing.value, agreeing.error) == pytest.approx((1, 0.15))
    assert (scattered.value, scattered.error) == pytest.approx((1, 1))


@pytest.mark.parametrize("guess", [np.zeros(4), np.array([0, 30, -20, 50.0])])
def test_mbar_is_pymbars_from_any_guess(guess):
    rng, counts = np.random.default_rng(5), np.array([300, 40, 150, 500])
    centres, offsets = np.array([0, 1.5, 3.5, 5]), np.array([0, 7, -3, 12])
    points = np.repeat(centres, counts) + rng.normal(size=counts.sum())
    potentials = (points[:, None] - centres) ** 2 / 2 + offsets
    ours, theirs = solve_mbar(potentials, counts.astype(float), guess), MBAR(potentials.T, counts)
    differences = theirs.compute_free_energy_differences()
    assert ours.free_energies == pytest.approx(differences["Delta_f"][0], abs=1e-6)
    assert ours.error_if_independent() == pytest.approx(differences["dDelta_f"][0, -1], rel=1e-5)


def test_the_overlap_of_two_windows_does_not_depend_on_the_others_or_on_their_lengths():
    rng, counts = np.random.default_rng(6), np.array([100, 5000] * 10 + [5000])
    centres = np.append(np.linspace(0, 0.5, 20), 3.5)
    points = np.repeat(centres, counts) + rng.normal(size=counts.sum())
    found = solve_mbar((points[:, None] - centres) ** 2 / 2, counts.astype(float), 0 * centres)
    exact = [
        quad(lambda x, gap=gap: 1 / (1 / norm.pdf(x) + 1 / norm.pdf(x - gap)), -8, 8)[0]
        for gap in np.diff(centres)
    ]
    error = np.sqrt(exact[-1] / counts[-1])  # binomial, which is an upper bound
    assert found.overlaps == pytest.approx(exact, abs=3 * error)


def test_blocks_see_a_slow_motion_that_an_oscillation_hides():
    """The autocorrelation vanishes within the fast period, before it reaches the slow step."""
    time = np.arange(1200)
    series = 10 * np.cos(2 * np.pi * time / 8) + np.where(time < 600, -3.0, 3.0)
    assert error_of_means([series], correlated=True) == pytest.approx(3 / np.sqrt(5), rel=0.01)


def test_an_error_is_never_below_that_of_independent_samples():
    """So few samples bridge this step that their own spread understates the error."""
    rng, centres, scores = np.random.default_rng(7), np.array([0, 6.0]), []
    for _ in range(40):
        potentials = [0.5 * (rng.normal(c, 1, (100, 1)) - centres) ** 2 for c in centres]
        found = estimate_leg(potentials, [u[:, :1] for u in potentials], np.full((2, 1), 0.5)).mbar
        if found:
            theirs = MBAR(
                np.concatenate(potentials).T, [100, 100]
            ).compute_free_energy_differences()
            scores.append(found.error / theirs["dDelta_f"][0, 1])
    assert len(scores) > 20 and min(scores) > 0.999


def test_a_warm_up_is_cut_but_leaves_most_of_a_short_series():
    series = np.random.default_rng(1).normal(size=300)
    assert [thinned(series, 0, warm_up)[0][0] for warm_up in (0, 40, 400)] == [0, 40, 100]


def test_pooled_replicas_count_a_rare_state_without_bias():
    """Each replica has only 30 independent looks at a state that holds a tenth of the time."""
    rng, share = np.random.default_rng(7), 0.1

    def replica():
        free = np.repeat(np.where(rng.random(30) < share, 0.0, 8.0), 4)
        held = np.where(rng.random(120) < share / (share + (1 - share) * np.exp(-8)), 0.0, 8.0)
        return [np.outer(energies, [0, 1]) for energies in (free, held)]

    apart, together = [], []
    for replicas in ([replica() for _ in range(8)] for _ in range(60)):
        own = [estimate_leg(each, [u[:, 1:] for u in each], np.ones((2, 1))) for each in replicas]
        apart += [each.mbar.value for each in own if each.mbar]
        together.append(np.mean([each.mbar.value for each in pooled(replicas, own)]))
    truth = -np.log(share + (1 - share) * np.exp(-8))
    assert np.mean(together) == pytest.approx(truth, abs=0.1)  # its error is 0.025
    assert np.mean(apart) > truth + 0.15
