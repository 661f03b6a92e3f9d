"""Further entries in CHARMM36. Each must pass the inspection and GROMACS's own reading."""

import shlex
import subprocess

import MDAnalysis as mda
import pytest
from MDAnalysis.lib.distances import self_capped_distance

import kappax
from helpers import command, run_command, shared_data, wait_until
from kappax.campaign.toml import read_toml

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("engine")]

SMALL = "--preset charmm36 --fractions 0 --site-fraction 0 --lipids-per-leaflet 25"
KCSA = "--chain C --assembly --ligand 'DGA 1001' --as POPG --host POPC:2,POPE:1"


def arguments(entry, flags, out):
    return "build", shared_data(entry), *shlex.split(f"{flags} {SMALL}"), "--out", out


def build(*what):
    done = run_command(*arguments(*what))
    assert done.returncode == 0, done.stderr
    print(done.stdout)
    for path in what[-1].glob("sites/*/*.gro"):
        system = mda.Universe(path, to_guess=())
        assert not len(self_capped_distance(system.atoms.positions, 0.85, box=system.dimensions)[0])
    return read_toml(what[-1] / "campaign.toml")


def test_a_channel_is_built_across_an_interruption_and_its_mutant_joins_it(tmp_path):
    what = "phospholipid/1k4c.pdb.xz", f"{KCSA} --name wild", tmp_path
    with subprocess.Popen(command(*arguments(*what))) as first:
        wait_until(lambda: list(tmp_path.glob("unfinished/*/convert-*")), 1800)
        first.kill()
    finished = {x: x.stat().st_mtime_ns for x in tmp_path.glob("unfinished/*/*/finished")}
    with subprocess.Popen(command(*arguments(*what))) as second:
        wait_until(lambda: list(tmp_path.glob("unfinished/*/minimise-dry-*")), 1800)
        assert len(finished) >= 4
        assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert second.returncode == 0
    campaign = build(what[0], f"{KCSA} --name mutant --mutate R64A", tmp_path)
    assert campaign["ligand"] == {"molecule": "POPG", "replaces": "POPC", "competitors": ["POPE"]}
    for site, residue in zip(campaign["sites"], ("ARG", "ALA"), strict=True):
        atoms = mda.Universe(tmp_path / site["structure"]).select_atoms("resid 64 and name CA")
        assert list(atoms.resnames) == [residue] * 4
    print(kappax.check_campaign(tmp_path / "campaign.toml")["warnings"])


ENTRIES = {
    "structures/4nc3.pdb": "--residues 48-400 --ligand 'CLR 1203' --other-leaflet POPE:1,POPS:1",
    "cardiolipin/1okc.pdb.xz": "--ligand 'CDL 800'",
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_an_entry_is_built_with_atoms(entry, tmp_path):
    assert "replaces" not in build(entry, ENTRIES[entry], tmp_path)["ligand"]
    print(kappax.check_campaign(tmp_path / "campaign.toml")["warnings"])
