"""A rerun with keys that need no new work equals a store made afresh from the same runs."""

import re
import shutil

import pytest
import tomlkit
from hypothesis import example, given, settings
from hypothesis import strategies as st

import kappax
from helpers import ROOT, leaves
from kappax.campaign.toml import read_toml
from models import mixture
from models.brief import BRIEF, segments

OF_SOLUTION = {
    "names": {"sites.0.name": "another name"},
    "max_fraction": {"bulk.max_fraction": 0.25},
    "solvent": {"bulk.solvent": ["SOL"]},
    "receptor_concentration": {"bulk.receptor_concentration": "5 mM"},
    "copies": {"sites.0.copies": 3},
    "discard": {"sampling.discard": "4 ps"},
}
OF_FILES = {"paths", "comments"}
OF_BILAYER = {"lipids_per_receptor": {"bulk.lipids_per_receptor": 80}}
SHORT = BRIEF | {"sampling.window": "10 ps", "sampling.survey": "10 ps"}


def test_these_are_all_the_keys_that_the_docs_name():
    row = re.search(r"^\| none, or (.*) \| none \|$", (ROOT / "docs/commands.md").read_text(), re.M)
    assert set(row[1].replace("`", "").split(", ")) == {*OF_SOLUTION, *OF_FILES, *OF_BILAYER}


@pytest.fixture(scope="module")
def finished(engine, tmp_path_factory):
    """Half of the solvent is of a second type, so that `solvent` changes x."""
    folder = tmp_path_factory.mktemp("keys")
    campaign = mixture.write_campaign(folder / "inputs")
    for top in (campaign.with_name(f"{name}_30.top") for name in ("bulk", "site")):
        other = mixture.molecule("OTH", "S").replace("OTH1", "SOL1") + "[ system ]"
        text = top.read_text().replace("[ system ]", other)
        top.write_text(text.replace("SOL 170", "SOL 85\nOTH 85"))
    return campaign, kappax.run_campaign(campaign, folder / "out", overrides=SHORT, cores=1)


def assert_rerun_is_fresh(campaign, keys, out, scratch):
    rerun, fresh = (shutil.copytree(out, scratch / name) for name in ("rerun", "fresh"))
    shutil.rmtree(fresh / "samples.zarr")
    found, expected = (
        kappax.run_campaign(campaign, folder, overrides=keys, cores=1) for folder in (rerun, fresh)
    )
    assert segments(out) == segments(rerun) == segments(fresh)  # so neither has simulated
    assert leaves(found) == pytest.approx(leaves(expected))
    return found


def check_changes(finished, changes, scratch):
    campaign, before = finished
    out = campaign.parent.with_name("out")
    folder = shutil.copytree(campaign.parent, scratch / "moved")
    table, keys = read_toml(campaign), dict(SHORT)
    if "paths" in changes:
        for key in ("structure", "topology"):
            old = folder / table["sites"][0][key]
            table["sites"][0][key] = old.rename(old.with_stem("renamed")).name
    if "comments" in changes:
        for top in folder.glob("*.top"):
            top.write_text("; a comment\n" + top.read_text())
    (folder / campaign.name).write_text(tomlkit.dumps(table))
    for name in changes - OF_FILES:
        keys |= OF_SOLUTION[name]
    found = assert_rerun_is_fresh(folder / campaign.name, keys, out, scratch)
    is_the_same = all(found[key] == before[key] for key in ("bulk", "sites", "legs"))
    assert is_the_same == (changes <= {*OF_FILES, "copies"})  # alone, copies count in no total


def each_alone_and_all(test):
    for name in (*OF_SOLUTION, *sorted(OF_FILES)):
        test = example(changes={name})(test)
    return example(changes={*OF_SOLUTION, *OF_FILES})(test)


@pytest.mark.slow
@settings(max_examples=3)
@each_alone_and_all
@given(changes=st.sets(st.sampled_from([*OF_SOLUTION, *sorted(OF_FILES)]), min_size=2))
def test_with_any_of_them_changed(finished, tmp_path_factory, changes):
    check_changes(finished, changes, tmp_path_factory.mktemp("changed"))


@pytest.mark.slow
def test_with_the_key_of_a_bilayer_changed(engine, demo_campaign, tmp_path):
    times = dict.fromkeys(("equilibration", "survey", "window", "restraint_window"), "16 ps")
    keys = {f"sampling.{key}": time for key, time in times.items()}
    keys |= {"replicas": 1, "sampling.interval": "0.4 ps"}
    keys["bulk.systems"] = read_toml(demo_campaign)["bulk"]["systems"][:1]
    kappax.run_campaign(demo_campaign, tmp_path / "out", overrides=keys, cores=1)
    keys |= OF_BILAYER["lipids_per_receptor"]
    found = assert_rerun_is_fresh(demo_campaign, keys, tmp_path / "out", tmp_path)
    (point,) = (site["highest_occupancy"] for site in found["sites"].values())
    assert point["copies_per_receptor"] == pytest.approx(point["x"] * (80 - point["p_occ"]))
