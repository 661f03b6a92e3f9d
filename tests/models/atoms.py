"""The parts of an all-atom build, from the force field that cg2at2 ships."""

from functools import cache

import numpy as np

from kappax.building.atoms.models import read_models
from kappax.building.atoms.sources import FRAGMENT_LIBRARIES, package_folder
from kappax.building.packing import Piece
from kappax.building.residue import Residue

CHARMM36 = package_folder() / "forcefields/charmm36-cg2at.ff"


@cache
def force_field_and_models():
    return read_models(CHARMM36, FRAGMENT_LIBRARIES[0], ["CHOL", "POPC", "POPG"])


def model(lipid):
    return force_field_and_models()[1][lipid]


def names(molecule):
    return [line.fields[4] for line in molecule.lines("atoms")]


def upright(lipid):
    """Its positions about their centre, with its head towards +z."""
    own = model(lipid).positions - model(lipid).positions.mean(axis=0)
    axes = np.linalg.svd(own, full_matrices=False)[2][::-1]
    head = own[names(model(lipid).molecule).index("O3" if lipid == "CHL1" else "P")]
    axes[2] *= np.sign(axes[2] @ head)
    axes[0] *= np.linalg.det(axes)
    return own @ axes.T


def piece(lipid, positions, number=1):
    return Piece(lipid, model(lipid).molecule, positions, [(number, lipid)] * len(positions))


def residue(name, number, atoms):
    """From positions in Å."""
    return Residue("A", name, number, "", {atom: x / 10 for atom, x in atoms.items()}, name)
