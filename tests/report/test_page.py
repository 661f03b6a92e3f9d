"""The report, its files and the tables, from a made-up store whose terms are known."""

import csv
import math
import shutil
from xml.etree import ElementTree

import pytest
from alchemlyb.estimators import MBAR, TI
from alchemlyb.postprocessors.units import to_kcalmol
from playwright.sync_api import sync_playwright

import kappax
from helpers import RT
from kappax.store.samples import Store
from models import synthetic
from models.synthetic import DG_SITE, DG_TRACE, SITE_NAME

SAMPLES, FORMULA = 400, "=$1+$2/../x"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, plan = tmp_path_factory.mktemp("report"), synthetic.plan(1, SAMPLES)
    twin = plan.sites[0].model_copy(update={"name": FORMULA})
    store = Store.adopt(folder, plan.model_copy(update={"sites": [*plan.sites, twin]}))
    synthetic.Sampler(store, 2, SAMPLES, memory=0.3).fill(1)
    kappax.write_report(folder)
    return folder


def test_a_browser_shows_the_page_with_no_error_and_no_request(folder, tmp_path):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no chromium on the PATH")
    alone = shutil.copy(folder / "report.html", tmp_path / "report.html")
    complaints, requests = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(alone.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert (
            page.locator(".answer").first.inner_text().startswith(f"{SITE_NAME} is half occupied")
        )
        assert page.locator("h3").all_inner_texts() == [SITE_NAME, FORMULA]
        page.set_viewport_size({"width": 1280, "height": 720})
        assert page.locator("h1 + p").inner_text().startswith(f"Not converged for {SITE_NAME}:")
        curve = page.locator("img").first.bounding_box()
        assert curve["y"] + curve["height"] < 720
        assert page.locator("b").count() == 0
        drawn = page.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
        assert drawn == [True] * len(list(folder.glob("figures/*.svg")))
        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]


def test_names_stay_text_in_figures_tables_and_paths(folder):
    drawn = ElementTree.parse(folder / "figures/all-sites-occupancy.svg").getroot()
    assert {SITE_NAME, FORMULA} <= {element.text for element in drawn.iter()}
    with (folder / "tables/sites.csv").open(encoding="utf-8-sig") as stream:
        assert [row["site"] for row in csv.DictReader(stream)] == [SITE_NAME, f"'{FORMULA}"]
    assert (folder / "figures/1-2-x-kappa.svg").exists()


def test_the_terms_of_the_cycle_are_the_true_ones_and_add_up(folder):
    tables = kappax.read_tables(folder)
    cycle = tables["cycle"].query("site == @SITE_NAME").set_index("term")
    site = tables["sites"].set_index("site").loc[SITE_NAME]
    for term, truth in (("site", DG_SITE), ("bulk", -DG_TRACE)):
        found, error = cycle.loc[term, ["log10_factor", "log10_factor_error"]]
        assert abs(found - truth / RT / math.log(10)) < 3 * error < 0.2
    assert cycle.log10_factor.sum() == pytest.approx(site.log10_kappa_trace)
    assert math.hypot(*cycle.log10_factor_error) == pytest.approx(site.log10_kappa_trace_error)
    assert cycle.variance_share.sum() == pytest.approx(1)
    assert not site.converged and "Not converged" in site.verdict
    assert any("inside the site" in warning for warning in tables["sites"].attrs["warnings"])


def test_the_free_energy_along_lambda_is_the_true_parabola(folder):
    windows = kappax.read_tables(folder)["windows"].query("name == 'bulk x0.0'")
    along, curvature = synthetic.LAMBDAS, synthetic.SPREAD**2 / RT
    truth = DG_TRACE * along + curvature * along * (1 - along) / 2
    error = synthetic.SPREAD * math.sqrt(1.3 / 0.7 / SAMPLES)  # of one window's mean slope
    assert 4.184 * windows.dG_kcal_mol.to_numpy() == pytest.approx(truth, abs=2 * error)
    slopes = 4.184 * windows.dH_dlambda_kcal_mol.to_numpy()
    assert slopes == pytest.approx(DG_TRACE + curvature * (0.5 - along), abs=4 * error)
    samples = kappax.read_samples(folder, "bulk x0.0")
    means = samples.dh_dlambda.isel(component=1).mean("time").to_numpy()
    assert means == pytest.approx(slopes, abs=error)
    with pytest.raises(kappax.InputError, match=r"Its legs are 'bulk x0\.4'"):
        kappax.read_samples(folder, "bulk")


@pytest.mark.parametrize("leg", ["bulk x0.2", f"restraint {SITE_NAME}"])
def test_alchemlybs_estimators_give_our_values_from_its_frames(folder, leg):
    frames = kappax.read_alchemlyb(folder, leg)
    ours = kappax.read_tables(folder)["legs"].set_index("name").loc[[leg]].iloc[0]
    mbar = to_kcalmol(MBAR().fit(frames["u_nk"]).delta_f_).iloc[0, -1]
    assert mbar == pytest.approx(ours["dG_kcal_mol_mbar"], abs=1e-4)
    if leg.startswith("bulk"):  # our integral of a wall is over ln λ
        ti = to_kcalmol(TI().fit(frames["dHdl"]).delta_f_).iloc[0, -1]
        assert ti == pytest.approx(ours["dG_kcal_mol_ti"], abs=1e-4)
    assert len(kappax.read_alchemlyb(folder, leg, all_samples=True)["u_nk"]) == 5 * SAMPLES


def test_a_run_with_nothing_stored_has_a_report_and_stale_figures_go(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    for leg in (copy / "samples.zarr/legs").glob("*-r1"):
        shutil.rmtree(leg)
    (copy / "figures/mine.svg").write_text("<svg/>")
    kappax.write_report(copy)
    page = (copy / "report.html").read_text()
    assert "This run is not complete" in page and "no answer yet" in page
    assert [path.name for path in copy.glob("figures/*")] == ["mine.svg"]
    assert kappax.read_tables(copy)["curves"].p_occ.empty
