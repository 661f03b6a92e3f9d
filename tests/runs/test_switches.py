"""Walkers on the real engine. That their free energy is right is a check in `validation`."""

import re
import shutil

import numpy as np
import pytest

import kappax
from kappax.campaign.loading import load_campaign
from kappax.campaign.templates import REVISION
from kappax.errors import InputError
from kappax.store.samples import Store
from kappax.thermo.route import Route
from models import mixture
from models.brief import BRIEF, SWITCHED_SITE, assert_exactly_the_planned_samples, segments

# A segment of 125 samples ends within a beat of 10, and so does the next.
SWITCHED = BRIEF | SWITCHED_SITE | {"replicas": 2, "sampling.segment": "25 ps"}
CYCLE = 300


@pytest.fixture(scope="module")
def walked(engine, tmp_path_factory):
    campaign = mixture.write_campaign(tmp_path_factory.mktemp("walked"))
    out = campaign.with_name("out")
    return campaign, out, kappax.run_campaign(campaign, out, overrides=SWITCHED)


def walks(out):
    store = Store.open(out)
    legs = [leg for label, leg in store.plan().named_legs() if label == "site cage"]
    return [(leg.id, name, store.window(leg.id, name)) for leg in legs for name in leg.windows]


def cycles(out):
    return kappax.read_tables(out)["switches"].query("name == 'site cage'")


def test_walkers_leave_from_both_ends_and_come_back(walked):
    _, out, results = walked
    assert_exactly_the_planned_samples(out)
    first, second = (walk.arrays["lambda"][:, 1].round(6) for *_, walk in walks(out))
    assert len(first) == CYCLE
    assert first[[0, 29, 89, 149, 179, 239, 299]].tolist() == [0, 0, 0.65, 1, 1, 0.65, 0]
    assert second[[0, 29, 89, 149, 179, 239, 299]].tolist() == [1, 1, 0.65, 0, 0, 0.65, 1]
    samplers = {leg["name"].split()[0]: leg["sampler"] for leg in results["legs"]}
    assert samplers == {"bulk": "windows", "site": "switches", "restraint": "windows"}
    assert not results["sites"]["cage"]["converged"]


def test_gromacs_was_at_the_stored_lambda(walked):
    """It writes the energy at each knot less that at its present λ, which vanishes at the knot."""
    _, out, _ = walked
    for _, _, walk in walks(out):
        for run in walk.attributes["segments"]:
            path = out / run["folder"] / "dhdl.xvg"
            knots = [float(x) for x in re.findall(r"to \(1.0000, ([\d.]+)\)", path.read_text())]
            gaps = np.loadtxt(path, comments=("#", "@"))[1:, 3 : 3 + len(knots)]
            start, end = map(int, path.parent.name.split("-"))
            is_there = np.isclose(walk.arrays["lambda"][start:end, 1:], knots, atol=1e-6)
            assert np.abs(gaps[is_there]).max() < 1e-3
            assert np.median(np.abs(gaps[~is_there])) > 0.02


def test_the_other_copies_are_kept_out_all_the_way(walked):
    for *_, walk in walks(walked[1]):
        assert not walk.arrays["intruders"].any()
        assert all(run["exclusion"]["near"] for run in walk.attributes["segments"])


def test_the_report_and_the_tables_show_the_works(walked):
    _, out, _ = walked
    page = (out / "report.html").read_text()
    assert "The works of all switches" in page
    assert "Each replica of the site legs was switched to the other end" in page
    assert "Each replica of the bulk legs had 3 windows" in page
    assert "Site cage was from site_30.gro, in a box of 1 CAG, 30 LIG, 170 SOL." in page
    assert "@article{crooks1999," in (out / "tables/references.bib").read_text()
    assert "load cage.pdb" in (out / "poses/cage.pml").read_text()
    with pytest.raises(InputError, match="was sampled by switches"):
        kappax.read_alchemlyb(out, "site cage")
    works = cycles(out)
    assert works[["replica", "cycle", "switch_ps", "rest_ps"]].to_numpy().tolist() == [
        [1, 1, 24, 6],
        [2, 1, 24, 6],
    ]


def test_walkers_go_on_and_one_that_is_lost_within_a_switch_costs_that_cycle_only(walked, tmp_path):
    campaign, earlier, _ = walked
    out = shutil.copytree(earlier, tmp_path / "out")
    (leg, name, walk), store = walks(out)[0], Store.open(out)
    shutil.rmtree(store.window_path(leg, name))
    shutil.rmtree(out / "runs" / leg)
    arrays = {key: rows[:125] for key, rows in walk.arrays.items()}
    store.add_window(leg, name, type(walk)(arrays, {"segments": walk.attributes["segments"][:1]}))
    before, keys = (
        segments(out),
        SWITCHED | {"sampling.window": "24 ps", "sampling.segment": "1 ns"},
    )
    results = kappax.run_campaign(campaign, out, overrides=keys)
    assert before.items() < segments(out).items()
    assert [len(walk) for *_, walk in walks(out)] == [2 * CYCLE] * 2
    assert any("1 of the cycles lost their last frame" in text for text in results["warnings"])
    assert cycles(out)["replica"].tolist() == [1, 2, 2]


def test_a_target_chooses_the_next_route_from_the_pilot(engine, tmp_path):
    keys = {key: value for key, value in SWITCHED.items() if key != "sampling.window"}
    keys |= {"sites": [], "sampling.switched_legs": ["bulk"], "sampling.segment": "1 ns"}
    keys |= {"sampling.target_error": "1 kcal/mol"}
    campaign = mixture.write_campaign(tmp_path, window=None)
    results = kappax.run_campaign(campaign, out := tmp_path / "out", overrides=keys)
    pilot, chosen, *_ = map(Route.named, Store.open(out).plan().bulk[0].legs[0].windows)
    assert (pilot.number, chosen.number) == (1, 2)
    assert chosen.knots != pilot.knots
    assert len(kappax.read_tables(out)["switches"]) >= 12
    assert results["precision"]["stopped_by"] == "target"


def test_only_a_new_folder_with_no_keys_of_windows_gets_the_presets_switches(demo_campaign):
    def switched(revision=REVISION, **sampling):
        campaign, _ = load_campaign(demo_campaign, {"sampling": sampling}, revision)
        return campaign.sampling.switched_legs

    assert "site" in switched()
    assert switched(revision=4) == switched(pilot="1 ns") == switched(window="1 ns") == ()
    assert switched(window="1 ns", switch="1 ns", switched_legs=["bulk"]) == ("bulk",)
    assert switched(window="1 ns", switch="1 ns") == ("site",)


def test_a_folder_keeps_its_switches_when_a_key_of_windows_would_drop_them(walked, tmp_path):
    campaign, earlier, before = walked
    out = shutil.copytree(earlier, tmp_path / "out")
    unnamed = {key: value for key, value in SWITCHED.items() if key not in SWITCHED_SITE}
    with pytest.raises(InputError, match="nothing chooses the time of a switch"):
        kappax.run_campaign(campaign, out, overrides=unnamed)
    assert kappax.write_report(out)["legs"] == before["legs"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"sampling.switch": "1 ns", "sampling.switched_legs": []},
            "and no leg has them",
        ),
        (SWITCHED | {"sampling.switch": "2 ps"}, "at least 120 sampling intervals"),
        ({"sampling.switched_legs": ["site"]}, "nothing chooses the time of a switch"),
        ({"sampling.switched_legs": ["well"]}, "switched_legs"),
    ],
)
def test_settings_that_switches_cannot_use_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        kappax.check_campaign(mixture.write_campaign(tmp_path), overrides=keys)
