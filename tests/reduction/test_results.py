"""The whole reduction on a made-up store whose free energies are known exactly."""

import json
import math
import shutil

import pytest

import kappax
from helpers import RT
from kappax.store.samples import Store
from models import synthetic
from models.synthetic import DG_SITE, DG_TRACE, H0, SITE_NAME, dg_bulk, shell_volumes, true_kappa

SAMPLES = 4000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made-up")
    store = Store.adopt(folder, synthetic.plan(2, SAMPLES))
    synthetic.Sampler(store, 1, SAMPLES, memory=0.6).fill(2)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return kappax.write_report(folder)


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
    assert agrees(site["dG_dbc_kcal_mol"], dg_dbc / 4.184, 0.05)
    assert agrees(site["log10_kappa_trace"], math.log10(true_kappa(0)), 0.05)


def test_the_curve_and_x50_are_recovered(results):
    site = results["sites"][SITE_NAME]
    x50 = site["x50"]
    error = site["log10_kappa_trace"]["error"] * math.log(10)
    assert x50["low"] < x50["value"] * math.exp(-1.9 * error) < x50["high"]
    assert abs(math.log(true_kappa(x50["value"]) * x50["value"])) < 3 * error < 0.3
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
    assert warnings.count("This was found once more") == 2
    assert len(results["warnings"]) == 3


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
