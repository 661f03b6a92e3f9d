"""A crystallographic ligand as Martini beads, in the same pose."""

from collections.abc import Collection

import numpy as np

from kappax.building.force_field import bead_names
from kappax.building.model_geometry import closest_conformation
from kappax.building.residue import Residue
from kappax.building.unseen_beads import with_unseen_beads
from kappax.campaign.mapping import BeadMapping
from kappax.errors import InputError
from kappax.systems.geometry import rmsd
from kappax.systems.topology import MoleculeType
from kappax.units import ANGSTROM_PER_NM, Floats

_WORST_FIT_NM = 0.1
# A crystal bends a phospholipid in ways that beads do not follow, and its bonds tell its atoms.
WORST_FLEXIBLE_FIT_NM = 0.2
_NOTHING = np.empty((0, 3))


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
    points = ([ligand.atoms[atom] for atom in group] or [np.full(3, np.nan)] for group in groups)
    return np.array([np.mean(each, axis=0) for each in points])


def mapped_ligand(
    ligand: Residue,
    mapping: BeadMapping,
    molecule: MoleculeType,
    obstacles: Floats = _NOTHING,
    worst_fit: float = _WORST_FIT_NM,
) -> tuple[Floats, float]:
    """The model in the crystal's pose, and its RMSD from the centres of the beads' atoms.

    Beads with no atoms are modelled, clear of the `obstacles`.
    """
    centres = _centres(ligand, mapping, bead_names(molecule))
    seen = np.isfinite(centres[:, 0])
    try:
        start = centres if seen.all() else with_unseen_beads(molecule, centres, obstacles)
        model = closest_conformation(molecule, start, seen)
    except (ValueError, IndexError):
        raise InputError(
            f"The geometry of {molecule.name} cannot be read from "
            f"{molecule.sections[0].lines[0].path}. Write the parameters into each bonded term."
        ) from None
    if not (misfit := float(rmsd(model[seen], centres[seen]))) <= worst_fit:
        raise InputError(
            f"{ligand} fits the Martini model of {molecule.name} at {misfit * ANGSTROM_PER_NM:.1f} "
            f"Å, over the limit of {worst_fit * ANGSTROM_PER_NM:g} Å, so its pose would be wrong. "
            "Check the mapping, the atom names and the ligand's stereochemistry."
        )
    return model, misfit
