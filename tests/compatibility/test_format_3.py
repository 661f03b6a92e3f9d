"""A folder that commit 3d1627e sampled on GROMACS 2026.3, with its inputs and its results.

It is the mixture with a cage, in two replicas, run to a small budget and then cleaned.
"""

import json
import re
from pathlib import Path

import pytest

import kappax
from helpers import leaves, unpack
from models.brief import assert_exactly_the_planned_samples, segments


@pytest.fixture
def folder(tmp_path):
    return unpack(Path(__file__).with_name("format-3.tar.xz"), tmp_path)


def assert_the_same_numbers(before, results):
    """All but the forecast, which was too low."""
    before, now = leaves(before | {"warnings": []}), leaves(results)
    before = {k: v for k, v in before.items() if not re.search("verdict|to_converge", str(k))}
    assert len(before) > 500 and results["equilibration"] == []
    for path, value in before.items():
        assert now[path] == (pytest.approx(value) if isinstance(value, float) else value), path


def test_it_reports_the_same_numbers(folder):
    before = json.loads((folder / "out/results.json").read_text())
    assert_the_same_numbers(before, kappax.write_report(folder / "out"))


def test_a_rerun_simulates_nothing_and_an_extension_goes_on(engine, folder):
    if engine.release != (2026, 3):
        pytest.skip("this needs GROMACS 2026.3")
    out, runs = folder / "out", segments(folder / "out")
    before = json.loads((out / "results.json").read_text())
    assert_the_same_numbers(before, kappax.run_campaign(folder / "campaign.toml", out))
    assert segments(out) == runs
    kappax.run_campaign(folder / "campaign.toml", out, extend="4 ps")
    assert_exactly_the_planned_samples(out)
    assert runs.items() < (now := segments(out)).items()
    assert not any(name.rpartition("/")[2].startswith("0-") for name in now.keys() - runs.keys())
