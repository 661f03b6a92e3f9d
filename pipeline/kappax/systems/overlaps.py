"""Whether a box belongs to its coordinates, which a rotational fit turns without it.

A box that does not belong puts periodic images on top of atoms, where no simulation has them.
"""

import numpy as np
from MDAnalysis.lib.distances import capped_distance
from MDAnalysis.lib.mdamath import triclinic_box

from kappax.systems.geometry import Frames
from kappax.units import Indices

_OVERLAP_NM, _LIGAND_OVERLAP_NM = 0.15, 0.2  # a system's virtual sites come closer than its atoms
_COINCIDENT_NM = 0.02  # a virtual site on its bead
_FEWEST_OVERLAPS, _TIMES_THOSE_INSIDE = 5, 10


def _close_pairs(
    frames: Frames, frame: int, first: Indices, second: Indices, limit: float
) -> tuple[Indices, Indices]:
    """Pair, atom; and for each pair 1 if only the box brings it so close, or else 0."""
    points, box = frames.positions[frame], triclinic_box(*frames.boxes[frame])
    pairs, gaps = capped_distance(points[first], points[second], limit, box=box, method="pkdtree")
    pairs = pairs[gaps > _COINCIDENT_NM]
    atoms = np.column_stack([first[pairs[:, 0]], second[pairs[:, 1]]])
    lengths = np.linalg.norm(points[atoms[:, 0]] - points[atoms[:, 1]], axis=1)
    return atoms, (lengths > 2 * limit).astype(np.intp)


def _blames_the_box(kinds: list[Indices]) -> bool:
    inside, across = np.bincount(np.concatenate(kinds), minlength=2)
    return bool(across >= _FEWEST_OVERLAPS + _TIMES_THOSE_INSIDE * inside)


def box_crowds_residues(frames: Frames, residues: Indices) -> bool:
    """For a whole system's heavy atoms, each with its residue's index."""
    atoms, kinds = np.arange(len(residues)), []
    for frame in range(len(frames)):
        pairs, kind = _close_pairs(frames, frame, atoms, atoms, _OVERLAP_NM)
        owners = residues[pairs]
        counts = owners[:, 0] + 1 < owners[:, 1]  # residues that follow each other may be bonded
        # One residue may be a decoupled ligand, which does overlap others.
        ghost = np.bincount(owners[counts].ravel(), minlength=1).argmax()
        kinds.append(kind[counts & (owners != ghost).all(axis=1)])
    return _blames_the_box(kinds)


def box_crowds_receptor(frames: Frames, count: int) -> bool:
    """For `count` atoms of a receptor followed by its ligands, which may be all that was kept."""
    sides = np.split(np.arange(frames.positions.shape[1]), [count])
    return _blames_the_box(
        [
            _close_pairs(frames, frame, sides[0], sides[1], _LIGAND_OVERLAP_NM)[1]
            for frame in range(len(frames))
        ]
    )
