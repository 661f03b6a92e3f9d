"""Crystal lipids as Martini beads, and oligomers from their files' records."""

import re
from dataclasses import replace
from functools import cache

import gemmi
import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.lib.distances import minimize_vectors
from scipy.spatial.distance import cdist

from helpers import shared_data
from kappax import InputError
from kappax.building.assembly import equivalent_sites
from kappax.building.crystal import read_crystal
from kappax.building.force_field import bead_names, molecule_types
from kappax.building.ligand import WORST_FLEXIBLE_FIT_NM, mapped_ligand
from kappax.building.lipid_mapping import known_mapping
from kappax.building.lipid_names import usual_molecule
from kappax.building.residue import Residue
from kappax.building.selection import select_complex
from kappax.files import read_packed_text
from kappax.systems.preprocessor import Preprocessor
from kappax.systems.topology import sections_of

pytestmark = pytest.mark.slow

KCSA, GLIC = "phospholipid/1k4c", "phospholipid/3eam"
FILES = {"POPC": "PC_v2", "POPG": "PG_v2", "SAP6": "PI_v2", "TOCL": "CL_v2", "CHOL": "sterols_v1"}


@cache
def model(name):
    folder, reader = shared_data("martini3-lipids"), Preprocessor({}, [])
    list(reader.lines(folder / "martini_v3.0.0_ffbonded_v2.itp"))
    (path,) = folder.glob(f"*_{FILES[name]}.itp")
    return next(m for m in molecule_types(sections_of(reader.lines(path))) if m.name == name)


@cache
def crystal(name):
    return read_crystal(str(shared_data(f"{name}.pdb.xz")))


def residue(name, text):
    return next(r for r in crystal(name).residues if f"{r.chain}/{r}" == text)


def atoms_of(ligand, molecule):
    return {b: set(a.split()) for b, a in known_mapping(ligand, model(molecule)).beads.items()}


def test_mapped_all_atom_lipids_have_the_bond_lengths_that_martinis_makers_fitted():
    system = mda.Universe(shared_data("charmm36-bilayer/conf.gro"), to_guess=())
    popc, centres = model("POPC"), []
    for lipid in system.select_atoms("resname POPC").residues:
        heavy = lipid.atoms.select_atoms("not name H*")
        whole = minimize_vectors(heavy.positions - heavy.positions[15], system.dimensions) / 10
        ligand = Residue("A", "POPC", 1, "", dict(zip(heavy.names, whole, strict=True)), None)
        groups = atoms_of(ligand, "POPC").values()
        assert set().union(*groups) == set(heavy.names) - {"C1"}
        centres.append([np.mean([ligand.atoms[a] for a in group], axis=0) for group in groups])
    for first, second, _, length, _ in (line.fields for line in popc.lines("bonds")):
        bonds = np.diff(np.array(centres)[:, [int(first) - 1, int(second) - 1]], axis=1)
        # One atom more or less in a bead moves it by 0.06 nm.
        assert np.linalg.norm(bonds, axis=-1).mean() == pytest.approx(float(length), abs=0.06)


def test_the_beads_of_pip2_follow_the_numbering_of_its_ring_with_any_names():
    ligand = residue("pip2/7byl", "A/PT5 701")
    renamed = {f"{name[0]}{99 - index}": name for index, name in enumerate(ligand.atoms)}
    disguised = replace(ligand, atoms={n: ligand.atoms[renamed[n]] for n in sorted(renamed)})
    found = {b: {renamed[a] for a in own} for b, own in atoms_of(disguised, "SAP6").items()}
    assert usual_molecule(ligand) == "SAP6"
    assert found["C3"] == {"C3", "C4", "O3"} and found["C2"] == {"C5", "C6", "O6"}
    assert "P4" in found["P4"] and "P5" in found["P5"] and "P1" in found["PO4"]
    assert not found["C5A"] and not found["C4B"]


def test_the_hemisuccinate_is_read_as_cholesterol():
    ligand = residue("chs/5cxv", "A/Y01 502")
    found = atoms_of(ligand, usual_molecule(ligand))
    assert {"OAW", "CBC"} < found["ROH"]
    succinyl = {"CAY", "OAG", "CAM", "CAL", "CAX", "OAH", "OAF"}
    assert set(ligand.atoms) - set().union(*found.values()) > succinyl
    assert mapped_ligand(ligand, known_mapping(ligand, model("CHOL")), model("CHOL"))[1] < 0.06


@pytest.mark.parametrize(
    ("entry", "text", "molecule", "modelled"),
    [
        (GLIC, "A/PC1 602", "POPC", ""),
        (GLIC, "A/PC1 603", "POPC", "PO4"),
        (KCSA, "C/DGA 1001", "POPG", "PO4"),
        ("phospholipid/5klg", "A/MC3 1302", "POPC", ""),
    ],
)
def test_a_cut_lipid_is_completed_clear_of_the_protein(entry, text, molecule, modelled):
    ligand, lipid = residue(entry, text), model(molecule)
    protein = np.concatenate([r.positions for r in crystal(entry).residues if r.parent])
    mapping = known_mapping(ligand, lipid)
    beads, _ = mapped_ligand(ligand, mapping, lipid, protein, WORST_FLEXIBLE_FIT_NM)
    unseen = [not mapping.beads[bead] for bead in bead_names(lipid)]
    assert [x for x in ("PO4", "GL1", "GL2") if not mapping.beads[x]] == modelled.split()
    assert cdist(beads[unseen], protein).min() > 0.25
    for first, second, _, length, _ in (line.fields for line in lipid.lines("bonds")):
        found = np.linalg.norm(beads[int(first) - 1] - beads[int(second) - 1])
        assert found == pytest.approx(float(length), abs=0.06)


def test_what_fixes_no_pose_is_refused():
    with pytest.raises(InputError, match="PEF 1341 has no glycerol"):
        known_mapping(residue("phospholipid/1gzm", "A/PEF 1341"), model("POPC"))
    with pytest.raises(InputError, match="lacks some of cholesterol's four rings"):
        known_mapping(residue(KCSA, "C/DGA 1001"), model("CHOL"))
    with pytest.raises(InputError, match=r"not those of DGA 1001.*--as POPG"):
        usual_molecule(residue(KCSA, "C/DGA 1001"))


@pytest.mark.parametrize("as_mmcif", [False, True])
def test_the_assembly_of_kcsa_closes_round_its_potassium_ions(as_mmcif, tmp_path):
    found = crystal(KCSA)
    if as_mmcif:
        text = read_packed_text(shared_data(f"{KCSA}.pdb.xz"), comment="REMARK")
        (structure := gemmi.read_pdb_string(text)).setup_entities()
        structure.make_mmcif_document().write_file(str(tmp_path / "1k4c.cif"))
        found = read_crystal(str(tmp_path / "1k4c.cif"))
    whole = select_complex(found, "DGA", "C", None, (), assembly=True)
    ions = np.concatenate([r.positions for r in found.residues if r.name == "K"])
    oxygens = np.array([r.atoms["O"] for r in whole.receptor if r.number == 76])
    assert len(oxygens) == 4
    assert cdist(oxygens, ions).min(axis=1) == pytest.approx(0.28, abs=0.02)
    assert np.linalg.norm(oxygens.mean(axis=0) - ions, axis=1).min() < 0.2
    assert equivalent_sites(whole.receptor, whole.ligands[0]) == 4
    on_the_axis = replace(whole.ligands[0], atoms={"K": ions[0]})
    assert equivalent_sites(whole.receptor, on_the_axis) == 1
    assert not any("Only" in note for note in whole.notes)


@pytest.mark.parametrize(
    ("entry", "ligand", "chain", "note"),
    [
        (KCSA, "DGA", "C", "Only 1 of the 4 .* give --chain C --assembly."),
        (GLIC, "A/PC1 601", "A,B", "Only 2 of the 5 .* give --chain A,B,C,D,E."),
    ],
)
def test_subunits_that_are_not_built_are_named(entry, ligand, chain, note):
    assert re.fullmatch(note, select_complex(crystal(entry), ligand, chain, None, ()).notes[-1])


def test_an_assembly_needs_no_list_of_chains_but_needs_its_records():
    whole = select_complex(crystal(GLIC), "A/PC1 601", None, None, (), assembly=True)
    assert len(whole.receptor) == 5 * 311
    assert equivalent_sites(whole.receptor, whole.ligands[0]) == 5
    with pytest.raises(InputError, match="describes no assembly"):
        select_complex(replace(crystal(KCSA), assemblies=[]), "DGA", "C", None, (), assembly=True)
