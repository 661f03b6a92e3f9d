"""A crystallographic ligand as Martini beads, in the same pose."""

from collections.abc import Collection

import numpy as np

from kappax.building.crystal import Residue
from kappax.building.force_field import bead_names
from kappax.building.model_geometry import closest_conformation
from kappax.campaign.mapping import BeadMapping
from kappax.errors import InputError
from kappax.systems.geometry import rmsd
from kappax.systems.topology import MoleculeType
from kappax.units import ANGSTROM_PER_NM, Floats

_WORST_FIT_NM = 0.1
_CHOLESTEROL_OXYGENS = {"CLR": "O1", "CHL1": "O3", "CHL": "O1"}  # PDB, CHARMM, Amber
_CHOLESTEROL = BeadMapping(
    molecule="CHOL",
    beads={
        "ROH": "C2 C3 C4 O1",
        "R1": "C5 C6 C7",
        "R2": "C1 C10",
        "R3": "C14 C15 C16",
        "R4": "C9 C11 C12",
        "R5": "C19",
        "R6": "C18",
        "C1": "C17 C20 C21 C22",
        "C2": "C23 C24 C25 C26 C27",
    },
)


def known_mapping(ligand: Residue) -> BeadMapping:
    # To the PDB, CHL is a chlorophyll.
    if ligand.name not in _CHOLESTEROL_OXYGENS or "MG" in ligand.atoms:
        raise InputError(
            f"kappax knows the beads of cholesterol (CLR, CHL1) only, not those of {ligand}. "
            "Give its Martini molecule and each bead's atoms in a --mapping file."
        )
    hydroxyl = f"C2 C3 C4 {_CHOLESTEROL_OXYGENS[ligand.name]}"
    return _CHOLESTEROL.model_copy(update={"beads": _CHOLESTEROL.beads | {"ROH": hydroxyl}})


def _as_in(names: Collection[str], written: str) -> str:
    """In another letter case, if only one name is like it."""
    alike = [name for name in names if name.upper() == written.upper()]
    return alike[0] if len(alike) == 1 else written


def _centres(ligand: Residue, mapping: BeadMapping, beads: list[str]) -> Floats:
    given = [_as_in(beads, bead) for bead in mapping.beads]
    if sorted(given) != sorted(beads):
        raise InputError(
            f"The mapping has the beads {' '.join(mapping.beads)}, but {mapping.molecule} in the "
            f"force field has {' '.join(beads)}. Give a --mapping for that model."
        )
    members = dict(zip(given, mapping.beads.values(), strict=True))
    groups = [[_as_in(ligand.atoms, atom) for atom in members[bead].split()] for bead in beads]
    if absent := [atom for group in groups for atom in group if atom not in ligand.atoms]:
        raise InputError(
            f"{ligand} lacks the atoms {' '.join(absent)}, which its mapping needs. "
            "Complete the ligand, or give a --mapping with its own atom names."
        )
    return np.array([np.mean([ligand.atoms[atom] for atom in group], axis=0) for group in groups])


def mapped_ligand(
    ligand: Residue, mapping: BeadMapping, molecule: MoleculeType
) -> tuple[Floats, float]:
    """The model in the crystal's pose, and its RMSD from the centres of the beads' atoms."""
    centres = _centres(ligand, mapping, bead_names(molecule))
    try:
        model = closest_conformation(molecule, centres)
    except (ValueError, IndexError):
        raise InputError(
            f"The geometry of {molecule.name} cannot be read from "
            f"{molecule.sections[0].lines[0].path}. Write the parameters into each bonded term."
        ) from None
    if not (misfit := float(rmsd(model, centres))) <= _WORST_FIT_NM:
        raise InputError(
            f"{ligand} fits the Martini model of {molecule.name} at {misfit * ANGSTROM_PER_NM:.1f} "
            "Å, over the limit of 1 Å, so its pose would be wrong. Check the mapping, the atom "
            "names and the ligand's stereochemistry."
        )
    return model, misfit
