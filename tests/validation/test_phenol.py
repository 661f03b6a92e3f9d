"""ΔG_DBC by RFEP in the real engine, against the SAFEP tutorial's 2.5 ± 0.1 kcal/mol."""

import math

import pytest

import kappax
from figures import plus_minus, record
from helpers import RT
from models import phenol

RT_KCAL = RT / 4.184


def site(folder, long, symmetric=True, sphere="2.5 A"):
    campaign = phenol.write_campaign(folder / f"phenol-inputs-{symmetric}", symmetric)
    overrides = {
        "sampling.restraint_window": "1000 ps" if long else "100 ps",
        "sites.0.coarse_wall": sphere,
    }
    found = kappax.run_campaign(campaign, folder / "phenol", overrides=overrides)["sites"]["ghost"]
    assert found["walls"]["equivalent_orders"] == 1 + symmetric
    rfep, integral = found["dG_dbc_kcal_mol"], found["dG_dbc_integrated_kcal_mol"]
    print(
        f"symmetric {symmetric}, sphere {sphere}: RFEP {rfep['value']:.3f} ± {rfep['error']:.3f}, "
        f"integral {integral['value']:.3f}, ln(well / nm³) {ln_well(found):.3f}"
    )
    assert rfep["error"] < (0.07 if long else 0.3)
    assert abs(rfep["value"] - integral["value"]) < (3 if long else 4) * rfep["error"]
    return found


def ln_well(found, way="dG_dbc_kcal_mol"):
    return math.log(found["coarse_volume_nm3"]) - found[way]["value"] / RT_KCAL


def room(long, *sites):
    """In RT."""
    return (
        (3 if long else 4) * math.hypot(*(s["dG_dbc_kcal_mol"]["error"] for s in sites)) / RT_KCAL
    )


@pytest.fixture(scope="module")
def symmetric(folder, long):
    return site(folder, long)


def test_with_its_symmetry_phenol_has_the_published_cost(symmetric, long):
    assert symmetric["dG_dbc_integrated_kcal_mol"]["value"] == pytest.approx(2.5, abs=0.1)
    if long:
        rfep, integral = (symmetric[f"dG_dbc{way}_kcal_mol"] for way in ("", "_integrated"))
        record(
            "phenol",
            "ΔG_DBC of [phenol](#phenol)",
            "2.5 ± 0.1 kcal/mol",
            f"{plus_minus(*rfep.values())} simulated, and {integral['value']:.2f} integrated",
            is_met=abs(rfep["value"] - 2.5) <= 0.1,
        )
    tolerance = 0.1 if long else RT_KCAL * room(long, symmetric)
    assert symmetric["dG_dbc_kcal_mol"]["value"] == pytest.approx(2.5, abs=tolerance)


@pytest.mark.slow
def test_without_its_symmetry_it_costs_rt_ln_2_more(symmetric, folder, long):
    plain = site(folder, long, symmetric=False)
    gain = ln_well(symmetric) - ln_well(plain)
    assert gain == pytest.approx(math.log(2), abs=room(long, symmetric, plain))
    integrals = [ln_well(each, "dG_dbc_integrated_kcal_mol") for each in (symmetric, plain)]
    assert integrals[0] - integrals[1] == pytest.approx(math.log(2), abs=0.03)


@pytest.mark.slow
def test_the_coarse_sphere_drops_out(symmetric, folder, long):
    wide = site(folder, long, sphere="4 A")
    assert wide["coarse_volume_nm3"] > 3.5 * symmetric["coarse_volume_nm3"]
    assert ln_well(wide) == pytest.approx(ln_well(symmetric), abs=room(long, symmetric, wide))
