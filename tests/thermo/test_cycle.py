import math

import numpy as np
import pytest

from helpers import RT
from kappax.thermo import cycle
from kappax.thermo.estimate import Estimate
from kappax.thermo.site_volume import SitePoint, SiteVolume
from kappax.thermo.solution import fit_regular_solution
from kappax.thermo.titration import Titration

KCAL = 4.184 / RT


def titration_of(solution, ln_volume, max_fraction):
    return Titration(solution, SiteVolume([SitePoint(0, ln_volume)], Estimate(0)), max_fraction)


def boltzmann(excess, softness):
    return np.exp(-0.5 * (excess.clip(0) / softness) ** 2)


def test_wall_integrals_match_plain_sums():
    step = 1e-5
    x = np.arange(step / 2, math.pi, step)
    assert cycle.slab_thickness(0.5, 0.1) == pytest.approx(2 * boltzmann(x - 0.5, 0.1).sum() * step)
    sphere = (4 * math.pi * x**2 * boltzmann(x - 0.5, 0.1)).sum() * step
    assert cycle.sphere_volume(0.5, 0.1) == pytest.approx(sphere)
    cone = (np.sin(x) * boltzmann(x - 0.6, 0.2)).sum() * step / 2
    assert cycle.cone_share(0.6, 0.2) == pytest.approx(cone)
    assert cycle.cone_share(math.pi, 0.2) == pytest.approx(1)


def papers_solution():
    """Salari et al. (2018): P⁰ = 3×10¹⁴ and h⁰ = 1.6 kcal/mol, in their hard walls."""
    density = cycle.ln_wall_density(
        70,
        Estimate(1),
        Estimate(36),
        cycle.slab_thickness(1.1, 1e-9),
        cycle.cone_share(math.radians(25.2), 1e-9),
    )
    x = [0, 0.1, 0.2, 0.3, 0.4]
    energies = [Estimate(math.log(3e14) - 1.6 * KCAL * (1 - each) ** 2, 0.3) for each in x]
    return fit_regular_solution(x, [density - energy for energy in energies])


@pytest.mark.parametrize(("site_power", "published"), [(25, -9), (19, -3), (18, -2)])
def test_the_papers_terms_give_its_x50(site_power, published):
    """Its table has powers of ten, and its orientation factor is half of the exact one."""
    ln_volume = cycle.ln_site_volume(
        Estimate(site_power * math.log(10)),
        Estimate(3 * math.log(10)),
        cycle.sphere_volume(0.5, 1e-9) / 2,
    )
    x50 = titration_of(papers_solution(), ln_volume, 0.5).half_occupancy()
    assert math.log10(x50) == pytest.approx(published, abs=0.5)


def test_demixing_starts_where_the_activity_turns_over():
    solution, x = papers_solution(), np.linspace(1e-3, 0.5, 5000)
    turning = x[(np.log(x) + solution.at(x)[0]).argmax()]
    assert solution.demixing_range()[0] == pytest.approx(turning, abs=2e-4)


def test_x50_is_the_lowest_root_and_may_not_exist():
    solution = papers_solution()
    at_tenth = float(solution.at(np.array([0.15]))[0][0]) + math.log(0.15)
    assert titration_of(solution, Estimate(-at_tenth), 0.9).half_occupancy() == pytest.approx(0.15)
    weak = titration_of(solution, Estimate(-at_tenth - 1), 0.5)
    assert weak.half_occupancy() is None
    assert weak.fullest_fraction() == pytest.approx(0.248, abs=1e-3)


def test_one_concentration_gives_langmuirs_curve():
    titration = titration_of(
        fit_regular_solution([0.2], [Estimate(-30, 0.3)]), Estimate(35, 0.4), 0.5
    )
    x = np.array([1e-4, 1e-2, 0.4])
    np.testing.assert_allclose(titration.occupancy(x), x / (x + math.exp(-5)))
    assert titration.half_occupancy(1) == pytest.approx(math.exp(-5 - 1.959964 * 0.5))


def test_the_interval_of_x50_covers_the_truth():
    rng, x, trials, covered = np.random.default_rng(1), np.linspace(0, 0.4, 5), 400, 0
    ln_volume = 20 - 0.8 * 0.99**2 - math.log(0.01)
    for _ in range(trials):
        y = [Estimate(value, 0.3) for value in rng.normal(-20 + 0.8 * (1 - x) ** 2, 0.3)]
        titration = titration_of(
            fit_regular_solution(x, y), Estimate(rng.normal(ln_volume, 0.3), 0.3), 0.5
        )
        covered += titration.half_occupancy(1) < 0.01 < titration.half_occupancy(-1)
    assert covered / trials == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / trials))


def test_points_that_miss_the_fit_widen_its_errors():
    """Each lies 1 from the mean, so their scatter gives that an error of 1/√3."""
    fit = fit_regular_solution([0.2] * 4, [Estimate(value, 0.01) for value in (-1, 1, -1, 1)])
    assert fit.offset.error == pytest.approx(1 / math.sqrt(3))
