"""Reusing, cleaning and extending a finished campaign."""

import shutil

import pytest

import kappax
from helpers import ROOT, edit
from kappax.store.samples import Store
from models import mixture
from models.brief import BRIEF, assert_exactly_the_planned_samples, segments

BULK, LIBRARY = BRIEF | {"sites": []}, "KAPPAX_BULK_LIBRARY"


@pytest.fixture(scope="module")
def finished(engine, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reruns")
    campaign = mixture.write_campaign(folder / "inputs")
    relayed = BULK | {"cluster.relay": (folder / "relay").as_uri()}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(LIBRARY, str(folder / "library"))
        results = kappax.run_campaign(campaign, folder / "out", overrides=relayed)
    return campaign, folder / "out", results


def size(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def test_every_run_came_home_through_the_relay(finished):
    out = finished[1]
    assert_exactly_the_planned_samples(out)
    (relay,) = out.with_name("relay").iterdir()
    assert all((relay / f"{name}.tar").exists() for name in segments(out))
    assert all((out / name / "state.cpt").exists() for name in segments(out))


def test_a_surveys_parts_join_into_one_even_series(finished):
    store = Store.open(finished[1])
    times = store.survey(store.plan().bulk[0].legs[0].id).arrays["time"]
    assert len(list(finished[1].glob("runs/survey-*/survey.*"))) == 2
    assert times == pytest.approx([0.1 * frame for frame in range(201)], abs=1e-4)


def test_a_named_folder_gives_its_bulk(finished, tmp_path):
    campaign, first, _ = finished
    kappax.run_campaign(campaign, tmp_path, overrides=BULK | {"reuse": [str(first)]})
    assert segments(tmp_path) == segments(first) and not list(tmp_path.rglob("md.log"))


def test_another_campaign_finds_the_bulk_and_runs_only_its_site(finished, tmp_path, monkeypatch):
    campaign, first, results = finished
    monkeypatch.setenv(LIBRARY, str(first.with_name("library")))
    other = kappax.run_campaign(campaign, tmp_path, overrides=BRIEF)
    assert_exactly_the_planned_samples(tmp_path)
    (point,), origin = results["bulk"]["points"], f"{first.parent.name}/out"
    assert other["bulk"]["points"] == [point | {"taken_from": origin}]
    assert f"Bulk legs were taken from {origin}" in (tmp_path / "report.html").read_text()
    assert segments(first).items() < segments(tmp_path).items()
    ran = {path.parts[-4].split("-")[0] for path in tmp_path.glob("runs/*/*/*/md.log")}
    assert ran == {"site", "restraint"}
    with pytest.raises(kappax.InputError, match=r"holds no samples\.zarr"):
        kappax.check_campaign(campaign, overrides={"reuse": ["elsewhere"]})


def test_fixed_windows_that_have_cost_the_budget_are_left_as_they_are(
    finished, tmp_path, monkeypatch
):
    monkeypatch.setattr("kappax.planning.groups.LONGEST_STEP", 0.1)  # it would call for more
    own = tmp_path / "mine/mdp_templates/martini3/preset.toml"
    own.parent.mkdir(parents=True)
    shutil.copy(ROOT / "mdp_templates/martini3/preset.toml", own)
    edit(own, '\nwindow = "10 ns"', '\nwindow = "20 ps"')
    campaign = mixture.write_campaign(tmp_path, window=None)
    out = shutil.copytree(finished[1], tmp_path / "out")
    keys = {key: value for key, value in BULK.items() if key != "sampling.window"}
    results = kappax.run_campaign(campaign, out, overrides=keys | {"templates": "mine"})
    assert results["precision"]["stopped_by"] in ("target", "budget")
    assert segments(out) == segments(finished[1])


def test_a_cleaned_folder_is_extended_and_its_history_says_what_changed(finished, tmp_path):
    campaign, out = finished[0], shutil.copytree(finished[1], tmp_path / "moved")
    before, stored = size(out / "runs"), segments(out)
    estimate = kappax.check_campaign(campaign, overrides=BULK)["disk_GB"] * 1e9
    assert 0.3 < size(out) / estimate < 3
    freed = kappax.clean_output(out)["freed_GB"] * 1e9
    assert freed == pytest.approx(before - size(out / "runs"))
    assert freed > before / 2 and not list(out.rglob("md.log"))
    assert kappax.run_campaign(campaign, out, overrides=BULK) == finished[2]

    kappax.run_campaign(campaign, out, overrides=BULK | {"cluster.cores_per_run": 2}, extend="4 ps")
    assert_exactly_the_planned_samples(out)
    new = [segment for name, segment in segments(out).items() if name not in stored]
    assert [(s["cores"], "recovery" in s) for s in new] == [(2, False)] * 3
    assert all("Using 2 OpenMP threads" in (out / s["folder"] / "md.log").read_text() for s in new)
    _, last = kappax.read_history(out)["runs"]
    assert "samples: 300 → 360" in last["changes"]
    assert (out / last["file"]).read_text() == (out / "results.json").read_text()
