"""Bilayers that 'kappax init' derives. MDAnalysis counts them, and plain GROMACS runs them."""

import re
import shutil
from collections import Counter

import MDAnalysis as mda
import numpy as np
import pytest

import kappax
from helpers import ROOT, edit, run_command, shared_data
from kappax.campaign.toml import read_toml
from kappax.systems.inspection.faults import faults_of
from kappax.systems.structure import Structure
from kappax.systems.topology import read_topology
from models.conformers import WATER, bilayer, lipid, prepared, upright
from models.files import force_field, molecule, write_system
from models.plain_gromacs import run_stages


def leaflets(path, lipids):
    """For a membrane in the middle of its box."""
    system, sides = mda.Universe(path, to_guess=()), (Counter(), Counter())
    for residue in system.select_atoms(f"resname {lipids}").residues:
        is_lower = np.median(residue.atoms.positions[:, 2]) < system.dimensions[2] / 2
        sides[int(is_lower)][residue.resname] += 1
    return sides


def faults(path, topology):
    return faults_of(read_topology(topology, {}), Structure(path).frame)


def minimise_and_run(engine, path, preset, steps):
    """With the preset's own settings. Returns the last structure."""

    def mdp(*layers, **more):
        texts = ((ROOT / "mdp_templates" / preset / f"{x}.mdp").read_text() for x in layers)
        options = dict(re.findall(r"^([\w-]+) = (.*)", "\n".join(texts), re.M))
        options |= {key.replace("_", "-"): value for key, value in more.items()}
        return "".join(f"{key} = {value}\n" for key, value in options.items())

    heat = {"tc_grps": "System", "ref_t": 300, "ld_seed": 1, "gen_vel": "yes", "gen_seed": 1}
    heat["nstpcouple"] = 5  # for the short tau-p of settling
    stages = {
        f"{path.stem}-minimised": mdp("common", "minimise", nsteps=200),
        f"{path.stem}-run": mdp("common", "dynamics", "bilayer", "settle", nsteps=steps, **heat),
    }
    run_stages(engine.gmx, path.parent, path.stem, path.stem, stages)
    assert "LINCS WARNING" not in path.with_name(f"{path.stem}-run.log").read_text()
    return path.with_name(f"{path.stem}-run.gro")


@pytest.fixture
def martini(demo_campaign, tmp_path):
    """6 cholesterols and 19 POPC in each leaflet."""
    (folder := tmp_path / "my bilayer").mkdir()
    for path in (*demo_campaign.parent.glob("*.itp"), *demo_campaign.parent.glob("bulk_06.*")):
        shutil.copy(path, folder)
    return folder


def test_martini_bilayers_are_derived_both_ways_and_run(engine, martini, tmp_path):
    path = tmp_path / "study/campaign.toml"
    kappax.init_campaign([martini], path, fractions=[0.4, 0, 0.24])
    files = [path.parent / x["structure"] for x in read_toml(path)["bulk"]["systems"]]
    assert [x.name for x in files] == ["1-of-20.gro", "bulk_06.gro", "10-of-25.gro"]
    for file, counts in ((files[0], {"CHOL": 1, "POPC": 19}), (files[2], {"CHOL": 10, "POPC": 15})):
        assert leaflets(file, "CHOL POPC") == (counts, counts)
        after = minimise_and_run(engine, file, "martini3", 500)
        assert leaflets(after, "CHOL POPC") == (counts, counts)
    kappax.init_campaign([martini], tmp_path / "study/again.toml", fractions=[0.4])
    assert (tmp_path / "study/again-bilayers/10-of-25.gro").read_text() == files[2].read_text()


def rods(folder, upper, lower=None, ions=None):
    """Lipids of eight beads on a grid. PG is an anion."""
    rng, rod = np.random.default_rng(1), np.outer(np.linspace(0.2, 2.3, 8), [0, 0, 1])
    molecules = []
    for side, counts in ((1, upper), (-1, lower or upper)):
        names = rng.permutation(list(Counter(counts).elements()))
        molecules += [
            (name, side * rod + [i % 7 * 0.8, i // 7 * 0.8, 4.5]) for i, name in enumerate(names)
        ]
    solvent = [*Counter(ions).elements(), *["W"] * 400]
    places = rng.uniform([0, 0, 7.3], [5.6, 5.6, 10.7], (len(solvent), 3)) % 9
    molecules += zip(solvent, places, strict=True)
    definitions = force_field({"W": 72}, {})
    for name, charge in {"W": 0, "NA": 1, "CL": -1}.items():
        definitions += molecule(name, "W", charges=[charge])
    for name in ("PC", "PE", "PG"):
        definitions += molecule(name, "W" * 8, rod, charges=[0] * 7 + [-(name == "PG")])
    write_system(folder, "system", definitions, sorted(molecules, key=lambda x: x[0]), 5.6, 9)
    return folder


@pytest.mark.parametrize(
    ("ligand", "x", "leaflet", "sodium"),
    [
        ("PG", 0, {"PC": 32, "PE": 16, "PG": 1}, 5 + 2),
        ("PG", 0.45, {"PC": 18, "PE": 9, "PG": 22}, 5 + 44),
        ("PE", 0.59, {"PC": 13, "PE": 29, "PG": 7}, 5 + 14),
    ],
)
def test_hosts_keep_their_ratio_and_the_box_its_salt_and_no_charge(
    tmp_path, ligand, x, leaflet, sodium
):
    given = rods(tmp_path / "given", {"PC": 24, "PE": 12, "PG": 13}, ions={"NA": 31, "CL": 5})
    kappax.init_campaign([given], tmp_path / "a.toml", ligand=ligand, fractions=[x])
    (file,) = tmp_path.glob("a-bilayers/*.gro")
    assert leaflets(file, "PC PE PG") == (leaflet, leaflet)
    system = mda.Universe(file, to_guess=())
    counts = Counter(system.residues.resnames)
    assert (counts["NA"], counts["CL"]) == (sodium, 5) == (5 + counts["PG"], 5)
    assert counts == dict(read_topology(file.with_suffix(".top"), {}).molecules)
    assert np.abs(system.select_atoms("resname NA").positions[:, 2] - 45).min() > 25


def test_a_dilute_all_atom_bilayer_gets_sound_copies(tmp_path):
    """Its one sterol must roll over for the other leaflet, and not be mirrored."""
    lipids = bilayer(upright(lipid("DPPC"), "P", "C316"), 4, 1.0)
    lipids[0] = upright(lipid("CHL1"), "O3", "C25").moved([0, 0, 0.1])
    models = [x.moved([0, 0, 4]) for x in (*lipids, WATER.moved([0, 0, 3.9]))]
    given = prepared(tmp_path / "given", models, [4, 4, 8])
    kappax.init_campaign([given], tmp_path / "a.toml", fractions=[0.25])
    (file,) = tmp_path.glob("a-bilayers/*.gro")
    assert leaflets(file, "CHL1 DPPC") == ({"CHL1": 4, "DPPC": 12},) * 2
    assert faults(file, file.with_suffix(".top")) == []
    system = mda.Universe(file, to_guess=())
    heads, tails = (system.select_atoms(f"resname CHL1 and name {x}") for x in ("O3", "C25"))
    assert all(abs(heads.positions[:, 2] - 40) > abs(tails.positions[:, 2] - 40) + 10)


@pytest.mark.parametrize(
    ("system", "fractions", "message"),
    [
        ({}, [30], "30: give mole fractions from 0 to 0.7"),
        ({}, [float("nan")], "give mole fractions"),
        ({}, [0, 0.01], "two of them give 1 PE among 49"),
        ({"lower": {"PC": 49}}, [0], "leaflets differ .37 and 49 PC, 12 and 0 PE"),
        ({"upper": {"PC": 36, "PE": 12, "PG": 1}}, [0, 0.7], "0.7: .* no PG left"),
        ({"upper": {"PC": 27, "PE": 12, "PG": 10}}, [0], "ions cannot cancel.*NaCl"),
    ],
)
def test_what_cannot_be_derived_is_refused_and_leaves_nothing(tmp_path, system, fractions, message):
    given = rods(tmp_path / "given", **{"upper": {"PC": 37, "PE": 12}} | system)
    with pytest.raises(kappax.InputError, match=message):
        kappax.init_campaign([given], tmp_path / "a.toml", ligand="PE", fractions=fractions)
    assert list(tmp_path.iterdir()) == [given]


def test_a_narrow_box_numbered_atoms_and_an_old_folder_are_refused(martini, tmp_path):
    def refuses(message):
        with pytest.raises(kappax.InputError, match=message):
            kappax.init_campaign([martini], tmp_path / "a.toml", fractions=[0])

    with (martini / "bulk_06.top").open("a") as topology:
        topology.write("[ intermolecular_interactions ]\n[ bonds ]\n600 601 6 1 1\n")
    refuses("one plain list")
    box = (martini / "bulk_06.gro").read_text().splitlines()[-1]
    edit(martini / "bulk_06.gro", box, f"2.9 2.9 {box.split()[2]}")
    refuses("too small.*cut-off of 1.35")
    (tmp_path / "a-bilayers").mkdir()
    refuses("a-bilayers is there already")


@pytest.mark.slow
def test_a_real_charmm36_bilayer_is_enriched_and_runs(engine, tmp_path):
    given, path = shared_data("charmm36-bilayer"), tmp_path / "a.toml"
    assert run_command("init", given, "--fractions", "0,65%", "--out", path).returncode == 0
    dilute, rich = (tmp_path / f"a-bilayers/{name}.gro" for name in ("1-of-41", "52-of-80"))
    assert faults(dilute, dilute.with_suffix(".top")) == []
    assert faults(minimise_and_run(engine, rich, "charmm36", 200), rich.with_suffix(".top")) == []
