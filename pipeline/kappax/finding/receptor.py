"""The receptor in one piece, as in the first frame."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist

from kappax.errors import InputError
from kappax.systems.geometry import Frames
from kappax.systems.trajectory import Trajectory
from kappax.units import Floats, Indices

_MOST_FIT_ATOMS = 5000
_GO_SITE = re.compile(r"C[A-D]")
_TOUCHING_BACKBONES_NM, _LANDMARK_REACH_NM = 1.2, 2.5


@dataclass(frozen=True)
class Receptor:
    atoms: Indices  # in the structure
    positions: Floats
    residues: list[str]  # of each atom
    chains: list[str]
    identities: list[tuple[str, int, str]]  # residue, its number and atom
    fitted: Indices  # among these atoms
    joins: list[tuple[int, int]]  # each fit atom with a near one before it
    bodies: Indices  # of each fit atom; those of different bodies do not touch

    @property
    def fit_positions(self) -> Floats:
        return self.positions[self.fitted]

    @cached_property
    def landmarks(self) -> list[int]:
        """A few of the fit atoms, so that no other is far from them all."""
        points = self.fit_positions
        chosen = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())]
        while (gaps := cdist(points, points[chosen]).min(axis=1)).max() > _LANDMARK_REACH_NM:
            chosen.append(int(gaps.argmax()))
        return chosen


def joined(frames: Frames, joins: list[tuple[int, int]], count: int) -> Floats:
    """The first `count` atoms, each in the image nearest to the one that it is joined to."""
    points = frames.at(np.arange(count))
    atoms, parents = np.array(joins).T
    steps = frames.nearest_image(points[:, atoms] - points[:, parents])
    for index, (atom, parent) in enumerate(joins):
        points[:, atom] = points[:, parent] + steps[:, index]
    return points


def receptor_atoms(system: Trajectory, selection: str, copies: Indices) -> Indices:
    """Without a Gō model's virtual sites, which double the backbone beads wherever listed."""
    atoms = system.heavy(system.select(selection, "--receptor"))
    if not len(atoms) or np.isin(atoms, copies).any():
        raise InputError(
            f"--receptor = {selection!r} must select heavy atoms of {system.path}, and none of "
            "the ligand."
        )
    rows = [(r[1], n) for r, n in zip(system.residues(atoms), system.names(atoms), strict=True)]
    of_beads = {residue for residue, name in rows if name == "BB"}
    return atoms[[not (residue in of_beads and _GO_SITE.fullmatch(n)) for residue, n in rows]]


def read_receptor(system: Trajectory, atoms: Indices) -> Receptor:
    names = system.names(atoms)
    backbone = np.flatnonzero(np.isin(names, ("BB", "CA")))
    fitted = backbone if len(backbone) >= 3 else np.arange(len(atoms))
    if not 3 <= len(fitted) <= _MOST_FIT_ATOMS:
        raise InputError(
            f"--receptor selects {len(fitted)} atoms to fit on in {system.path}. "
            f"It must select 3 to {_MOST_FIT_ATOMS}."
        )
    frame = system.frames(atoms[fitted], first_only=True)
    points = frame.positions[0]
    distances = [np.linalg.norm(frame.nearest_image(points[None] - p)[0], axis=1) for p in points]
    order, parents = breadth_first_order(minimum_spanning_tree(np.add(distances, 1)), 0, False)
    joins = [(int(atom), int(parents[atom])) for atom in order[1:]]
    whole = joined(frame, joins, len(fitted))[0]
    # Each atom goes with the fit atom that is nearest to it in the file, and in its own residue.
    residues = system.residues(atoms)
    places = np.arange(len(atoms)) + len(atoms) * np.array([row[0] for row in residues])
    owners = np.rint(np.interp(places, places[fitted], np.arange(len(fitted)))).astype(int)
    offsets = frame.nearest_image(system.frames(atoms, first_only=True).positions - points[owners])
    return Receptor(
        atoms,
        whole[owners] + offsets[0],
        system.residue_labels(atoms),
        system.chains(atoms),
        [(*residue[1:], name) for residue, name in zip(residues, names, strict=True)],
        fitted,
        joins,
        connected_components(np.less(distances, _TOUCHING_BACKBONES_NM))[1],
    )
