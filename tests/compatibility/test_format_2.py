"""A folder that commit 6fb09be sampled on GROMACS 2022.5, with its inputs and its results.

It is the mixture with a cage, in two replicas, run to a precision and then cleaned.
"""

import json
from pathlib import Path

import pytest

import kappax
from helpers import leaves, unpack
from kappax.engine.installation import SOURCE_BUILD, cached_engine
from kappax.installer import source_build
from models.brief import assert_exactly_the_planned_samples, segments


@pytest.fixture
def folder(tmp_path):
    return unpack(Path(__file__).with_name("format-2.tar.xz"), tmp_path)


@pytest.fixture
def no_engine(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise KeyboardInterrupt("the source build")

    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path / "empty cache"))
    monkeypatch.delenv("KAPPAX_GMX", raising=False)
    monkeypatch.setattr(source_build, "build_from_source", refuse)


def assert_the_same_numbers(before, results):
    before, now = leaves(before | {"warnings": []}), leaves(results)
    assert len(before) > 500
    for path, value in before.items():
        assert now[path] == (pytest.approx(value) if isinstance(value, float) else value), path


@pytest.mark.usefixtures("no_engine")
def test_it_reports_the_same_numbers(folder):
    before = json.loads((folder / "out/results.json").read_text())
    results = kappax.write_report(folder / "out")
    assert_the_same_numbers(before, results)
    assert results["sites"]["cage"]["converged"] is False
    assert "A new folder would mend" in results["warnings"][0]
    assert any("GROMACS 2022.5" in text and "virial" in text for text in results["warnings"])


@pytest.mark.usefixtures("no_engine")
def test_a_rerun_simulates_nothing(folder):
    before, runs = json.loads((folder / "out/results.json").read_text()), segments(folder / "out")
    for _ in range(2):
        results = kappax.run_campaign(folder / "campaign.toml", folder / "out")
        assert_the_same_numbers(before, results)
    assert segments(folder / "out") == runs


@pytest.mark.usefixtures("no_engine")
@pytest.mark.parametrize("stored", ["windows", "only surveys"])
def test_more_work_asks_for_the_engine_that_it_began_on(folder, stored):
    if stored == "only surveys":
        for window in folder.glob("out/samples.zarr/legs/*/*_n*"):
            window.rename(folder / f"{window.parent.name}-{window.name}")
        first = next(folder.glob("out/runs/survey-*")) / "minimise/finished.json"
        first.parent.mkdir()
        first.write_bytes(next(folder.glob("out/runs/site-*/*/*/finished.json")).read_bytes())
    with pytest.raises(KeyboardInterrupt, match="the source build"):
        kappax.run_campaign(folder / "campaign.toml", folder / "out", extend="4 ps")


def test_it_is_extended_with_the_settings_that_it_began_with(folder):
    if cached_engine(SOURCE_BUILD) is None:
        pytest.skip("this needs the source build of GROMACS 2022.5: run 'make test-engines'")
    out, before = folder / "out", segments(folder / "out")
    kappax.run_campaign(folder / "campaign.toml", out, extend="4 ps")
    assert_exactly_the_planned_samples(out)
    now = segments(out)
    assert before.items() < now.items()
    for name in now.keys() - before.keys():
        assert now[name]["versions"]["gromacs"].startswith("2022.5")
        assert not name.rpartition("/")[2].startswith("0-") and "recovery" not in now[name]
        assert not (out / name).parents[1].joinpath("relaxation").exists()
        assert "nstpcouple = 10\n" in (out / name / "run.mdp").read_text()
