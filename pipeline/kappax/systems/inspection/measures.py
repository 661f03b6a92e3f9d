"""The same bonds measured in every copy of a molecule, whichever images its atoms are in."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kappax.systems.geometry import Frames
from kappax.systems.inspection.molecules import Molecule
from kappax.units import Floats, Indices

Flags = NDArray[np.bool_]


def vectors(frame: Frames, starts: Indices, ends: Indices) -> Floats:
    positions = frame.positions[:1]
    found: Floats = frame.pick([0]).nearest_image(positions[:, ends] - positions[:, starts])[0]
    return found


def triple(a: Floats, b: Floats, c: Floats) -> Floats:
    volumes: Floats = (np.cross(a, b) * c).sum(axis=-1)
    return volumes


def are_cis(molecule: Molecule, frame: Frames, dihedrals: Sequence[Sequence[int]]) -> Flags:
    """Copy, dihedral: whether it is nearer to 0° than to 180°."""
    atoms = molecule.copies[:, np.array(dihedrals, np.intp).reshape(-1, 4)]
    a, b, c = np.moveaxis(vectors(frame, atoms[..., :-1], atoms[..., 1:]), 2, 0)
    flags: Flags = (np.cross(a, b) * np.cross(b, c)).sum(axis=-1) > 0
    return flags


def majority(flags: Flags) -> Flags:
    """Over the copies. The first of them settles a tie."""
    votes = 2 * flags.sum(axis=0) - len(flags)
    chosen: Flags = np.where(votes == 0, flags[0], votes > 0)
    return chosen
