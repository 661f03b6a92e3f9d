"""The whole reduction on a made-up store whose free energies are known exactly."""

import json
import math
import shutil

import numpy as np
import pytest
from scipy.signal import lfilter

import kappax
from helpers import RT
from kappax.store.plan import Plan, PlannedBulk, PlannedLeg, PlannedSite
from kappax.store.samples import Series, Store

SAMPLES, LAMBDAS, SPREAD = 4000, np.linspace(0, 1, 5), 4.0
TIME = np.arange(1.0, SAMPLES + 1)
LIPIDS, SHARE, H0, DG_TRACE, DG_SITE = 51, 0.6, 2.0, 70.0, 85.0  # kJ/mol
STIFF, SITE_NAME = 1e12, '<b>&"x'


def area(x):
    return 36 * (1 - 0.5 * x)


def dg_bulk(x):
    """So that activity over x is a regular solution's, although the area shrinks."""
    return DG_TRACE + H0 * (1 - (1 - x) ** 2) + RT * math.log(area(0) / area(x))


def add_decoupling(store, leg, energy, rng, extra):
    """dH/dλ is Gaussian and correlated, so ΔG is its mean at λ = ½."""
    for state, value in enumerate(LAMBDAS):
        noise = lfilter([0.8], [1, -0.6], rng.normal(size=SAMPLES))
        slope = energy + SPREAD**2 / RT * (0.5 - value) + SPREAD * noise
        arrays = {
            "time": TIME,
            "delta_h": np.outer(slope, LAMBDAS - value),
            "dh_dlambda": np.outer(slope, [0, 1]),
        }
        attributes = {"state": state, "lambda": [1, value]}
        store.extend(leg, f"w{state}", 0, Series(arrays | extra(value), attributes), {})


def add_bulk(store, leg, x, rng):
    walls = {
        "midplane_atoms": [0],
        "head_atom": 0,
        "tail_atom": 1,
        "z_centre_nm": 1,
        "z_wall_nm": 0.5,
        "tilt_wall_rad": math.pi / 3,
        "k_z_kj_mol_nm2": STIFF,
        "k_tilt_kj_mol_rad2": STIFF,
    }
    copies = np.full(50, 1 + x * (LIPIDS - 1))
    survey = {"time": TIME[:50], "copies": copies, "copies_inside": SHARE * copies}
    attributes = {"kind": "bulk", "walls": walls, "symmetric": True, "ligand_atoms": ["A", "B"]}
    store.add_leg(leg, attributes, survey | {"lipids": np.full(50, LIPIDS)})

    def box(value):  # only the decoupled state has the area that counts
        return {"box": np.tile(np.diag([area(x) * (2 - value), 1, 9]), (SAMPLES, 1, 1))}

    add_decoupling(store, leg, dg_bulk(x), rng, box)


RADII = np.arange(0.00005, 1, 0.0001)


def shell_volumes(strength):
    excess = strength * (RADII - 0.2).clip(0) ** 2 + (RADII - 0.5).clip(0) ** 2
    return 4 * math.pi * RADII**2 * 0.0001 * np.exp(-1000 * excess / RT)


def add_site(store, site, lone, rng):
    """The ligand is a point, so its DBC is its distance from the centre."""
    pose = {"fit_paths": [[3, 4]], "fit_positions_nm": [], "dbc_atoms": [0], "dbc_positions_nm": []}
    walls = dict.fromkeys(("centre_wall_nm", "drift_nm", "drift_time_ps", "input_pose_dbc_nm"), 0.1)
    walls |= {"pose": pose, "dbc_wall_nm": 0.2, "coarse_wall_nm": 0.5, "k_kj_mol_nm2": 2000}
    attributes = {"walls": walls, "ligand_atoms": ["A", "B"]}
    survey = {"time": TIME[:50] * 10, "bound": TIME[:50] <= 30}
    store.add_leg(site, attributes | {"kind": "site"}, survey)
    add_decoupling(
        store,
        site,
        DG_SITE,
        rng,
        lambda value: {"intruders": 3 * (value == 1) >= TIME, "dbc": 0.1 + 0.2 * (TIME % 4 == 0)},
    )
    store.add_leg(lone, attributes | {"kind": "restraint"}, survey)
    for index, strength in enumerate([0, 1 / 27, 1 / 9, 1 / 3, 1]):
        volumes = shell_volumes(strength)
        arrays = {"time": TIME, "dbc": rng.choice(RADII, SAMPLES, p=volumes / volumes.sum())}
        store.extend(lone, f"w{index}", 0, Series(arrays, {"strength": strength}), {})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    def legs(name):
        windows = {f"w{i}": SAMPLES for i in range(5)}
        return [PlannedLeg(id=f"{name}-r{r}", replica=r, windows=windows) for r in (1, 2)]

    fractions, rng = (0.4, 0.0, 0.2), np.random.default_rng(1)
    site = PlannedSite(name=SITE_NAME, site_legs=legs("site"), restraint_legs=legs("lone"))
    bulk = [PlannedBulk(name=f"x{x}", legs=legs(f"x{x}")) for x in fractions]
    plan = Plan(
        temperature_K=300,
        ligand="L",
        max_fraction=0.5,
        bulk=bulk,
        sites=[site],
        warnings=[],
        settings={},
    )
    folder = tmp_path_factory.mktemp("made-up")
    store = Store.adopt(folder, plan)
    for replica in (1, 2):
        for x in fractions:
            add_bulk(store, f"x{x}-r{replica}", x, rng)
        add_site(store, f"site-r{replica}", f"lone-r{replica}", rng)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return kappax.write_report(folder)


def true_kappa(x):
    density = LIPIDS * SHARE / (area(x) * 1.0 * 0.25)
    return density * math.exp((DG_SITE - dg_bulk(x)) / RT) * shell_volumes(1).sum()


def agrees(estimate, truth, largest_error):
    return abs(estimate["value"] - truth) < 3 * estimate["error"] < 3 * largest_error


def test_every_term_of_the_cycle_is_recovered(results):
    bulk, site = results["bulk"], results["sites"][SITE_NAME]
    assert [point["x"] for point in bulk["points"]] == pytest.approx([0, 0.2, 0.4])
    assert all(agrees(p["dG_kcal_mol"], dg_bulk(p["x"]) / 4.184, 0.03) for p in bulk["points"])
    assert agrees(bulk["h0_kcal_mol"], H0 / 4.184, 0.05)
    assert agrees(bulk["log10_P0"], (DG_TRACE + H0) / RT / math.log(10), 0.04)
    assert agrees(site["dG_site_kcal_mol"], DG_SITE / 4.184, 0.03)
    dg_dbc = RT * math.log(shell_volumes(0).sum() / shell_volumes(1).sum())
    assert agrees(site["dG_dbc_kcal_mol"], dg_dbc / 4.184, 0.03)
    assert agrees(site["log10_kappa_trace"], math.log10(true_kappa(0)), 0.03)


def test_the_curve_and_x50_are_recovered(results):
    site = results["sites"][SITE_NAME]
    x50 = site["x50"]
    error = math.log(x50["high"] / x50["low"]) / (2 * 1.96)
    assert abs(math.log(true_kappa(x50["value"]) * x50["value"])) < 3 * error < 0.2
    for point in site["curve"]:
        odds = point["kappa"] * point["x"]
        assert point["low"] < point["p_occ"] == pytest.approx(odds / (1 + odds))
        assert math.log(point["kappa"] / true_kappa(point["x"])) == pytest.approx(0, abs=4 * error)
    assert site["curve"][-1]["x"] == 0.5


def test_a_departure_an_intruder_and_a_working_wall_are_reported(results):
    warnings = " ".join(results["warnings"])
    assert "left the site 0.31 ns into the survey. Only its bound frames (30 of 50)" in warnings
    assert "inside the site in 3 of 20000 samples" in warnings
    assert "presses on its DBC wall in 25% of the samples" in warnings
    assert len(results["warnings"]) == 3 * 2


def test_the_files_hold_the_results_and_names_stay_text(folder, results):
    assert json.loads((folder / "results.json").read_text()) == results
    page = (folder / "report.html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;&amp;&#34;x is half occupied" in page


def test_no_number_comes_from_a_leg_with_a_missing_window(folder, tmp_path):
    shutil.copytree(folder / "samples.zarr", tmp_path / "samples.zarr")
    for replica in (1, 2):
        shutil.rmtree(tmp_path / f"samples.zarr/legs/site-r{replica}/w2_n{SAMPLES}")
    results = kappax.write_report(tmp_path)
    site = results["sites"][SITE_NAME]
    assert (site["dG_site_kcal_mol"], site["x50"], site["curve"]) == (None, None, [])
    assert not results["complete"] and not kappax.read_status(tmp_path)["complete"]
    assert any("1 of 5 windows unfinished" in warning for warning in results["warnings"])
