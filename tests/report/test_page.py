"""The report, its files and the tables, from a made-up store whose terms are known."""

import csv
import math
import re
import shutil
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest
from alchemlyb.estimators import MBAR, TI
from alchemlyb.postprocessors.units import to_kcalmol
from playwright.sync_api import sync_playwright

import kappax
from exchange.test_competition import MadeUp
from helpers import RT
from kappax.reduction.results import reduce_in_detail
from kappax.report.page import write_outputs
from kappax.store.samples import Store
from models import synthetic
from models.several_sites import DG_MUTANT, DG_WILD, wild_and_mutant
from models.synthetic import DG_SITE, DG_TRACE, SITE_NAME

SAMPLES, FORMULA = 400, "=$1+$2/../x"
TRUE_DDG = (DG_WILD - DG_MUTANT) * RT / 4.184
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, plan = tmp_path_factory.mktemp("report"), synthetic.plan(1, SAMPLES)
    twin = plan.sites[0].model_copy(update={"name": FORMULA})
    store = Store.adopt(folder, plan.model_copy(update={"sites": [*plan.sites, twin]}))
    synthetic.Sampler(store, 2, SAMPLES, memory=0.3).fill(1)
    kappax.write_report(folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@contextmanager
def shown(browser, folder, elsewhere):
    """The page alone, at a laptop's width. It must draw every figure, and fit a phone too."""
    alone = shutil.copy(folder / "report.html", elsewhere / "alone.html")
    complaints, requests = [], []
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(alone.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    drawn = page.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
    assert drawn == [True] * len(list(folder.glob("figures/*.svg")))
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
    assert not re.search(r"\b(None|nan|inf)\b(?! of)", page.locator("body").inner_text())
    yield page
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]


def written(store, folder):
    """The report of a store that is only in memory."""
    write_outputs(reduce_in_detail(store), {"complete": True}, folder)
    return folder


def test_a_browser_shows_the_page_with_no_error_and_no_request(browser, folder, tmp_path):
    with shown(browser, folder, tmp_path) as page:
        assert (
            page.locator(".answer").first.inner_text().startswith(f"{SITE_NAME} is half occupied")
        )
        assert page.locator("h3").all_inner_texts() == [SITE_NAME, FORMULA]
        page.set_viewport_size({"width": 1280, "height": 720})
        assert page.locator("h1 + p").inner_text().startswith(f"Not converged for {SITE_NAME}:")
        curve = page.locator("img").first.bounding_box()
        assert curve["y"] + curve["height"] < 720
        assert page.locator("b").count() == 0


def test_a_browser_shows_which_of_three_lipids_fills_the_site(browser, tmp_path):
    with shown(browser, written(MadeUp(1).store, tmp_path), tmp_path) as page:
        first = page.locator("img").first
        assert first.get_attribute("alt").startswith("Who fills the site")
        assert first.bounding_box()["y"] + first.bounding_box()["height"] < 768
    drawn = ElementTree.parse(tmp_path / "figures/s-lipids.svg").getroot()
    assert {"PG", "PE", "PC", "empty"} <= {element.text for element in drawn.iter()}


@pytest.fixture(scope="module")
def compared():
    changes = {"compared": ["wild", "mutant"]}
    laboratory = wild_and_mutant(1, planned={"wild": {"copies": 2}}, changes=changes)
    return laboratory.sample(laboratory.make_plan(4, 300))


def test_a_browser_shows_a_comparison_with_its_true_difference(browser, compared, tmp_path):
    with shown(browser, written(compared, tmp_path), tmp_path) as page:
        text = page.locator(".answer").first.inner_text()
        found = re.search(r"mutant against wild: at trace, ΔΔG = (\S+) ± (\S+) kcal", text)
        value, error = map(float, found.groups())
        assert abs(value - TRUE_DDG) < 3 * error < 0.75
        assert "times more strongly to wild." in text
        verdicts = page.locator(".verdict").all_inner_texts()
        assert "onverged for mutant against wild: " in verdicts[0]
        assert all(re.match(r"(C|Not c)onverged for ", verdict) for verdict in verdicts)
        assert "The state shift counts 2 of site wild" in page.locator("p.warnings").inner_text()


def test_the_tables_hold_the_comparison_and_its_own_warning(compared, monkeypatch):
    monkeypatch.setattr(Store, "open", lambda _: compared)
    tables = kappax.read_tables("results")
    ((_, found),) = tables["comparisons"].iterrows()
    assert (found.site, found.against, found.converged) == ("mutant", "wild", True)
    assert abs(found.ddG_kcal_mol - TRUE_DDG) < 3 * found.ddG_kcal_mol_error < 0.75
    curve = tables["comparison_curves"]
    assert curve.x.is_monotonic_increasing and set(curve.site) == {"mutant"}
    assert curve.ddG_kcal_mol.to_numpy() == pytest.approx(found.ddG_kcal_mol)  # an ideal solution
    assert any("The state shift counts 2" in text for text in curve.attrs["warnings"])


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
