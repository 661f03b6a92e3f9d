import math

import pytest

from kappax.reduction.curves import BulkPoint, fit_bulk, site_curve, titration_of
from kappax.reduction.scales import Medium
from kappax.thermo.estimate import Estimate

WATER_NM3, WATER_M = 0.03, 55.351


def curve(medium, sizes, ln_volume, warnings=None):
    """An ideal bulk, whose activity is its mole fraction over the solvent's size."""
    y = Estimate(-math.log(sizes[0]), 0.1)
    points = [BulkPoint(x, y, y, size, {}) for x, size in sizes.items()]
    warnings = [] if warnings is None else warnings
    bulk = fit_bulk(points, 300, medium, [])
    return site_curve("s", titration_of(Estimate(ln_volume), bulk), bulk, 300, warnings)


def test_a_dilute_solution_gives_the_textbook_isotherms():
    kd, receptor, warnings = 1e-6, 5e-6, []
    medium = Medium("solution", 0.02, receptor_molarity=receptor)
    site = curve(medium, {0: WATER_NM3}, math.log(1.66054 / kd), warnings)
    assert warnings == []
    assert site["K_D_M"]["value"] == pytest.approx(kd, rel=1e-4)
    assert site["K_D_M"]["high"] == pytest.approx(kd * math.exp(0.196), rel=1e-4)
    assert site["dG_standard_kcal_mol"]["value"] == pytest.approx(-8.236, abs=1e-3)
    assert site["x50"]["molarity_M"] == pytest.approx(kd, rel=1e-4)
    for point in (p for p in site["curve"] if p["x"] < 1e-5):
        assert point["molarity_M"] == pytest.approx(WATER_M * point["x"], rel=1e-4)
        total = point["molarity_total_M"]
        b = total + receptor + kd
        bound = (b - math.sqrt(b**2 - 4 * total * receptor)) / 2
        assert point["p_occ"] == pytest.approx(bound / receptor, rel=1e-3)
        assert point["copies_per_receptor_total"] == pytest.approx(total / receptor)


def test_every_copy_of_a_site_depletes_the_bulk():
    """Four independent sites bind as four times as much receptor does."""
    tetramer, monomers = (
        curve(Medium("solution", 0.02, None, molar, sites), {0: WATER_NM3}, math.log(1.66e6))
        for molar, sites in ((5e-6, 4), (2e-5, 1))
    )
    assert tetramer["x50"]["molarity_total_M"] == pytest.approx(1e-6 + 1e-5, rel=1e-3)
    assert tetramer["x50"]["x_total"] == pytest.approx(monomers["x50"]["x_total"])


def test_a_concentrated_solution_swells_with_its_ligand():
    site = curve(Medium("solution", 0.5), {0: 0.03, 0.2: 0.05, 0.4: 0.06}, 0)
    molarity = {point["x"]: point["molarity_M"] for point in site["curve"]}
    expected = [1.66054 * x / size for x, size in ((0.1, 0.04), (0.4, 0.06), (0.5, 0.065))]
    assert [molarity[x] for x in (0.1, 0.4, 0.5)] == pytest.approx(expected, rel=1e-4)
    assert [p["x"] for p in site["curve"] if p["extrapolated"]][:2] == [0.41, 0.42]


def test_a_bilayer_gives_area_density_and_copies():
    site = curve(
        Medium("bilayer", 0.5, lipids_per_receptor=200), {0: 0.65, 0.4: 0.5}, math.log(3.25)
    )
    half = site["x50"]
    assert half["value"] == pytest.approx(0.2)
    assert half["area_density_per_nm2"] == pytest.approx(0.2 / 0.575)
    assert half["copies_per_receptor"] == pytest.approx(39.9)
    assert half["copies_per_receptor_total"] == pytest.approx(40.4) == 200 * half["x_total"]
    assert "K_D_M" not in site and "molarity_M" not in half


def test_what_lies_outside_the_sampled_concentrations_is_said_to():
    warnings = []
    curve(Medium("solution", 0.5), {0: 0.03, 0.1: 0.03}, -9, warnings)
    assert "the highest occupancy is extrapolated from the bulk at x = 0 to 0.1" in warnings[-1]
    y = Estimate(1, 0.1)
    bulk = fit_bulk([BulkPoint(0.2, y, y, 0.03, {})], 300, Medium("solution", 0.5), [])
    site_curve("s", titration_of(Estimate(5), bulk), bulk, 300, warnings)
    assert "x50 = 0.0025 is extrapolated" in warnings[-2]
    assert "K_D is extrapolated" in warnings[-1]
