"""Channels and receptors with their own lipids, from the entry to a very brief campaign."""

import shlex
from collections import Counter

import MDAnalysis as mda
import pytest

import kappax
from helpers import run_command, shared_data
from kappax.campaign.toml import read_toml

pytestmark = pytest.mark.slow

# The large channels are cut to their membrane domains.
ENTRIES = {
    "phospholipid/1k4c": ("--chain C --assembly --ligand DGA --as POPG --host POPE", 4),
    "phospholipid/3eam": ("--assembly --residues 194-315 --ligand 'A/PC1 601' --host POPE", 5),
    "pip2/7byl": (
        "--chain A,C,E,G --residues 74-335 --ligand 'A/PT5 701' --other-leaflet POPC",
        4,
    ),
    "chs/5cxv": ("--chain A --residues 20-439 --ligand Y01", 1),
}
SMALL = ["--fractions", "0,0.1", "--site-fraction", "0.05", "--lipids-per-leaflet", "30"]
BRIEF = {
    "replicas": 1,
    "sampling.equilibration": "60 ps",
    "sampling.survey": "40 ps",
    "sampling.bulk_survey": "40 ps",
    "sampling.relaxation": "20 ps",
    "sampling.window": "20 ps",
    "sampling.restraint_window": "100 ps",
    "sampling.lambdas": [0, 1],
    "sampling.charge_lambdas": [0, 1],
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_an_entry_is_built_with_one_command_and_runs(engine, entry, tmp_path):
    flags, copies = ENTRIES[entry]
    path, campaign = shared_data(f"{entry}.pdb.xz"), tmp_path / "campaign.toml"
    done = run_command("build", path, *shlex.split(flags), *SMALL, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    print(done.stdout)
    (site,) = read_toml(campaign)["sites"]
    assert site.get("copies", 1) == copies
    results = kappax.run_campaign(campaign, tmp_path / "out", overrides=BRIEF)
    assert results["complete"]
    assert not list((tmp_path / "out").rglob("failure.txt"))
    assert [point["x"] for point in results["bulk"]["points"]] == pytest.approx([0, 2 / 29])
    if "--other-leaflet" in flags:
        heads = mda.Universe(tmp_path / site["structure"], to_guess=()).select_atoms("name PO4")
        is_upper = heads.positions[:, 2] > heads.positions[:, 2].mean()
        leaflets = [Counter(heads[side].resnames) for side in (is_upper, ~is_upper)]
        assert sorted(map(sorted, leaflets)) == [["POPC"], ["POPC", "SAP6"]]


def test_a_channels_mutant_joins_its_wild_type(engine, tmp_path):
    path, keys = shared_data("phospholipid/1k4c.pdb.xz"), {"chain": "C", "assembly": True}
    keys |= {"ligand": "DGA", "as_lipid": "POPG", "host": "POPE", "site_fraction": 0}
    built = [
        kappax.build_campaign(path, tmp_path, mutate=mutate, **keys)
        for mutate in ([], ["R64A", "R89A"], ["C:R89A"])
    ]
    print(*built[1]["notes"], *built[2]["notes"], sep="\n")
    residues = [mda.Universe(x["structure"], to_guess=()).select_atoms("name BB") for x in built]
    assert [
        Counter(x.resnames)["ARG"] - Counter(residues[0].resnames)["ARG"] for x in residues
    ] == [0, -8, -1]
    sites = read_toml(tmp_path / "campaign.toml")["sites"]
    assert [site.get("copies", 1) for site in sites] == [4, 4, 1]
    assert [site.get("definition_from") for site in sites] == [None, "1k4c", "1k4c"]
    assert (
        kappax.check_campaign(tmp_path / "campaign.toml")["systems"][-2]["name"] == "1k4c-R64A-R89A"
    )


def test_a_cardiolipin_grows_from_one_of_its_halves(engine, tmp_path):
    path, keys = shared_data("phospholipid/1k4c.pdb.xz"), {"chain": "C", "host": "POPE"}
    keys |= {"fractions": [0.1], "site_fraction": 0.05, "lipids_per_leaflet": 30}
    built = kappax.build_campaign(path, tmp_path, ligand="DGA", as_lipid="TOCL", **keys)
    (site,) = read_toml(tmp_path / "campaign.toml")["sites"]
    assert site["dbc_atoms"] == "name PO41 GL11 GL21"
    assert any(note.startswith("Only 1 of the 4") for note in built["notes"])
    assert kappax.check_campaign(built["campaign"])["systems"][0]["copies"] == 6
