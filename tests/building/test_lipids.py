"""A made-up phospholipid as Martini beads."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from kappax import InputError
from kappax.building.force_field import bead_names
from kappax.building.ligand import WORST_FLEXIBLE_FIT_NM, mapped_ligand
from kappax.building.lipid_mapping import known_mapping
from kappax.building.lipid_names import usual_molecule
from kappax.building.residue import Residue
from models.crystal import phosphatidylcholine

CHOLINE = {"C11", "C12", "N", "C13", "C14", "C15"}
PHOSPHATE = {"P", "O11", "O12", "O13", "O14"}


def lipid(carbons, without=()):
    """Its head is at z = 2 nm."""
    atoms = phosphatidylcholine(carbons)
    kept = {name: x[[1, 2, 0]] * [1, -1, -1] / 10 + [0, 0, 2] for name, x in atoms.items()}
    return Residue("A", "XYZ", 1, "", {k: x for k, x in kept.items() if k not in without}, None)


def test_each_bead_gets_its_group_whatever_the_atoms_are_called(force_field):
    ligand = lipid(18)
    renamed = {f"{name[0]}{99 - index}": name for index, name in enumerate(ligand.atoms)}
    disguised = replace(ligand, atoms={n: ligand.atoms[renamed[n]] for n in sorted(renamed)})
    beads = known_mapping(disguised, force_field.molecule("POPC")).beads
    found = {bead: {renamed[atom] for atom in atoms.split()} for bead, atoms in beads.items()}
    assert (found["NC3"], found["PO4"]) == (CHOLINE, PHOSPHATE)
    assert found["GL1"] == {"C2", "O21", "C21", "O22"}
    assert found["GL2"] == {"C3", "O31", "C31", "O32"}
    assert found["C4A"] == {"C215", "C216", "C217", "C218"}  # the oleoyl's last
    assert found["C4B"] == {"C313", "C314", "C315", "C316"}  # the palmitoyl's


@pytest.mark.parametrize(
    ("without", "modelled"), [((), []), (CHOLINE | PHOSPHATE - {"O11"}, ["NC3", "PO4"])]
)
def test_a_cut_lipid_is_completed_clear_of_a_wall(force_field, without, modelled):
    ligand, model = lipid(6, without), force_field.molecule("POPC")
    plane = np.mgrid[-2:2:0.15, 0:4:0.15].reshape(2, -1).T
    wall = np.insert(plane, 0, ligand.positions[:, 0].max() + 0.35, axis=1)
    mapping = known_mapping(ligand, model)
    beads, _ = mapped_ligand(ligand, mapping, model, wall, WORST_FLEXIBLE_FIT_NM)
    unseen = [bead for bead in bead_names(model) if not mapping.beads[bead]]
    assert unseen == [*modelled, "D2A", "C3A", "C4A", "C2B", "C3B", "C4B"]
    assert cdist(beads, wall).min() > 0.25
    assert beads[0, 2] > beads[2, 2] > beads[-1, 2]
    for first, second, _, length, _ in (line.fields for line in model.lines("bonds")):
        found = np.linalg.norm(beads[int(first) - 1] - beads[int(second) - 1])
        assert found == pytest.approx(float(length), abs=0.06)


def test_what_fixes_no_pose_is_refused(force_field):
    head = lipid(6, set(lipid(6).atoms) - CHOLINE - PHOSPHATE)
    with pytest.raises(InputError, match="XYZ 1 has no glycerol"):
        known_mapping(head, force_field.molecule("POPC"))
    with pytest.raises(InputError, match="lacks some of cholesterol's four rings"):
        known_mapping(lipid(6), force_field.molecule("CHOL"))
    with pytest.raises(InputError, match=r"not those of XYZ 1.*--as POPG"):
        usual_molecule(lipid(6))
