"""Read trajectories piece by piece, and keep the ligands that touch the receptor, in its frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import cKDTree

from kappax.errors import InputError
from kappax.restraints.scene import CONTACT_NM
from kappax.systems.bonds import element_of
from kappax.systems.geometry import Frames, superposed
from kappax.systems.trajectory import Trajectory
from kappax.units import Floats, Indices

_ATOMS_AT_ONCE = 500_000
_MOST_FIT_ATOMS = 5000
_SWAY_NM = 0.4  # how far the receptor's surface may move from where it began


@dataclass(frozen=True)
class Receptor:
    """Whole, as in the first frame."""

    positions: Floats
    residues: list[str]  # of each atom
    fit_atoms: Indices  # in the structure
    fit_positions: Floats
    joins: list[tuple[int, int]]  # each fit atom with a near one before it


@dataclass(frozen=True)
class Contacts:
    """One row for each frame in which a copy touches the receptor."""

    positions: Floats  # row, atom, xyz
    runs: Indices
    frames: Indices
    copies: Indices
    lengths: list[int]  # of the runs, in frames
    steps_ps: list[float]


def _heavy(system: Trajectory, atoms: Indices) -> Indices:
    return atoms[[element_of(name) != "H" for name in system.names(atoms)]]


def ligand_copies(system: Trajectory, selection: str) -> Indices:
    """Copy, atom. Each copy is one residue."""
    atoms = _heavy(system, system.select(selection, "--ligand"))
    rows = zip(system.residues(atoms), system.names(atoms), strict=True)
    kinds = {tuple(name for _, name in own) for _, own in groupby(rows, lambda row: row[0])}
    if len(kinds) != 1:
        raise InputError(
            f"--ligand = {selection!r} must select the same heavy atoms in every residue of "
            f"{system.path}. Select one kind of molecule, as in 'resname CHOL'."
        )
    return atoms.reshape(-1, len(kinds.pop()))


def _joined(frames: Frames, joins: list[tuple[int, int]], count: int) -> Floats:
    """The first `count` atoms, each in the image nearest to the one that it is joined to."""
    points = frames.at(np.arange(count))
    atoms, parents = np.array(joins).T
    steps = frames.nearest_image(points[:, atoms] - points[:, parents])
    for index, (atom, parent) in enumerate(joins):
        points[:, atom] = points[:, parent] + steps[:, index]
    return points


def read_receptor(system: Trajectory, selection: str, copies: Indices) -> Receptor:
    atoms = _heavy(system, system.select(selection, "--receptor"))
    backbone = np.flatnonzero(np.isin(system.names(atoms), ("BB", "CA")))
    fitted = backbone if len(backbone) >= 3 else np.arange(len(atoms))
    if not 3 <= len(fitted) <= _MOST_FIT_ATOMS or np.isin(atoms, copies).any():
        raise InputError(
            f"--receptor = {selection!r} selects {len(fitted)} atoms to fit on in {system.path}. "
            f"It must select 3 to {_MOST_FIT_ATOMS}, and none of the ligand."
        )
    frame = system.frames(atoms[fitted], first_only=True)
    points = frame.positions[0]
    distances = [np.linalg.norm(frame.nearest_image(points[None] - p)[0], axis=1) for p in points]
    order, parents = breadth_first_order(minimum_spanning_tree(np.add(distances, 1)), 0, False)
    joins = [(int(atom), int(parents[atom])) for atom in order[1:]]
    whole = _joined(frame, joins, len(fitted))[0]
    residues = system.residues(atoms)
    # Each atom goes with the fit atom that is nearest to it in the file.
    owners = np.rint(np.interp(np.arange(len(atoms)), fitted, np.arange(len(fitted)))).astype(int)
    offsets = frame.nearest_image(system.frames(atoms, first_only=True).positions - points[owners])
    labels = [f"{name} {number}" for _, name, number in residues]
    return Receptor(whole[owners] + offsets[0], labels, atoms[fitted], whole, joins)


def _in_receptor_frame(frames: Frames, receptor: Receptor, shape: tuple[int, ...]) -> Floats:
    count = len(receptor.fit_atoms)
    fit = _joined(frames, receptor.joins, count)
    ligands = frames.whole(count + np.arange(np.prod(shape)).reshape(shape))
    away = ligands.mean(axis=2) - fit.mean(axis=1, keepdims=True)
    ligands += (frames.nearest_image(away) - away)[:, :, None]
    return superposed(ligands, fit, receptor.fit_positions)


def read_contacts(runs: Sequence[Trajectory], receptor: Receptor, copies: Indices) -> Contacts:
    atoms, surface = np.append(receptor.fit_atoms, copies), cKDTree(receptor.positions)
    size, reach = max(2, _ATOMS_AT_ONCE // len(atoms)), CONTACT_NM + _SWAY_NM
    rows, steps = [], []
    for number, run in enumerate(runs):
        times = []
        for start in range(0, len(run), size):
            frames = run.part(atoms, slice(start, start + size))
            placed = _in_receptor_frame(frames, receptor, copies.shape)
            gaps = surface.query(placed, distance_upper_bound=reach)[0].min(axis=-1)
            frame, copy = np.nonzero(gaps < reach)
            kept = placed[frame, copy].astype(np.float32)
            rows.append((kept, np.full(len(frame), number), start + frame, copy))
            times.append(frames.times)
        steps.append(float(np.median(np.diff(np.concatenate(times)))))
    positions, numbers, when, who = map(np.concatenate, zip(*rows, strict=True))
    return Contacts(positions, numbers, when, who, [len(run) for run in runs], steps)
