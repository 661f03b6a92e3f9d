"""Charges that miss a whole number, on the real engine with an Ewald sum."""

import shutil

import pytest

import kappax
from helpers import edit, shared_data

CAMPAIGN = """
temperature = "298.15 K"
preset = "amber"
ligand = {molecule = "GST"}
bulk = {geometry = "solution", systems = [{structure = "solvent.gro", topology = "solvent.top"}]}
"""


def check(folder, old, new):
    for name in ("solvent.gro", "solvent.top"):
        shutil.copyfile(shared_data(f"sampl6-oa-g3/{name}"), folder / name)
    edit(folder / "solvent.top", old, new)
    (folder / "campaign.toml").write_text(CAMPAIGN)
    return kappax.check_campaign(folder / "campaign.toml")


def test_rounding_is_accepted_and_named(engine, tmp_path):
    warning, _no_site = check(tmp_path, "-0.25699600", "-0.25659600")["warnings"]
    assert "by +0.0004 e, from 1 GST" in warning


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.25699600", "-0.22699600", "charges of GST sum to -0.9700"),
        ("-0.834", "-0.8343", r"of -0.0003 e each. That is more than the 0.1 e"),
    ],
)
def test_more_than_rounding_is_refused_by_its_source(engine, tmp_path, old, new, message):
    with pytest.raises(kappax.InputError, match=message):
        check(tmp_path, old, new)
