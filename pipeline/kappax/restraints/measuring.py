"""The DBC along a trajectory that was made elsewhere."""

from collections import Counter

import numpy as np

from kappax.errors import InputError
from kappax.restraints.dbc import Pose, joined
from kappax.restraints.site_request import fit_paths, room_problem
from kappax.systems.geometry import Frames, rmsd
from kappax.systems.symmetry import Relabelling, with_equivalents
from kappax.systems.timeline import Log, marks, runs_in
from kappax.systems.trajectory import Trajectory
from kappax.units import ANGSTROM_PER_NM, Floats, Indices

_WORST_FIT_NM, _LONGEST_BOND_NM = 0.3, 0.4


def _matching_atoms(
    trajectory: Trajectory, reference: Trajectory, selection: str, key: str
) -> tuple[Indices, Indices]:
    counterparts = reference.select(selection, key)
    # A selection by distance finds other atoms in another frame.
    atoms = (
        counterparts if trajectory.has_atoms_of(reference) else trajectory.select(selection, key)
    )
    if trajectory.names(atoms) != reference.names(counterparts):
        raise InputError(
            f"{key} = {selection!r} selects {len(atoms)} atoms in {trajectory.path} and "
            f"{len(counterparts)} in {reference.path}, with other names or in another order. "
            "Select the same atoms in both."
        )
    return atoms, counterparts


def _require_same_residues(
    trajectory: Trajectory, reference: Trajectory, atoms: Indices, counterparts: Indices
) -> None:
    """Backbone atoms have the same names in any residue. Mutants and protonation states pass."""
    pairs = zip(trajectory.residues(atoms), reference.residues(counterparts), strict=True)
    names = {ours[0]: (ours[1:], theirs[1:]) for ours, theirs in pairs}.values()
    other = [pair for pair in names if pair[0][0] != pair[1][0]]
    if len(other) > max(1, len(names) / 2):
        ours, theirs = (f"{name} {number}" for name, number in other[0])
        raise InputError(
            f"--fit selects other residues in {trajectory.path} than in {reference.path}: "
            f"{len(other)} of {len(names)} differ, such as {ours} and {theirs}. Give two files "
            "that number their residues alike."
        )


def _require_one_copy(reference: Trajectory, ligand: Indices, selection: str) -> None:
    """Like residues are copies, unless bonds join them, as in a sugar or a peptide."""
    residues = reference.residues(ligand)
    kinds = Counter(
        (name, atom) for (_, name, _), atom in zip(residues, reference.names(ligand), strict=True)
    )
    if min(kinds.values()) < 2 or len(set(residues)) < 2:
        return
    frame = reference.frames(ligand, first_only=True)
    is_first = np.array([residue == residues[0] for residue in residues])
    apart = frame.positions[:, is_first, None] - frame.positions[:, None, ~is_first]
    if np.linalg.norm(frame.nearest_image(apart), axis=-1).min() > _LONGEST_BOND_NM:
        raise InputError(
            f"--ligand = {selection!r} selects {min(kinds.values())} copies in {reference.path}, "
            f"whose DBC would be averaged. Select one, as with 'and resid {residues[0][2]}'."
        )


def _fit_warnings(pose: Pose, frames: Frames) -> list[str]:
    fit = pose.in_site_frame(frames, joined(frames, pose.fit_paths))
    misfit = rmsd(fit, np.array(pose.fit_positions_nm))
    warning = (
        f"In {(misfit > _WORST_FIT_NM).sum()} of {len(frames)} frames the --fit atoms are over "
        f"{_WORST_FIT_NM * ANGSTROM_PER_NM:g} Å from the reference after the fit, and up to "
        f"{misfit.max() * ANGSTROM_PER_NM:.1f} Å, so the DBC means little there. Fit on a rigid "
        "part of one receptor, round the site."
    )
    return [warning] * bool(misfit.max() > _WORST_FIT_NM)


def _symmetry(reference: Trajectory, ligand: Indices, warnings: list[str]) -> list[Relabelling]:
    """By position within the selection."""
    moves = reference.guessed_relabellings(ligand)
    if moves is None:
        warnings.append(
            "The ligand's bonds cannot be told from its coordinates, as with beads, so only the "
            "file's atom order is used."
        )
        return []
    atoms = ligand.tolist()
    moves_selection = any(move.get(atom, atom) != atom for move in moves for atom in atoms)
    if with_equivalents(atoms, moves) != atoms or (moves_selection and set(atoms) - set(moves[0])):
        warnings.append(
            "The selection breaks the ligand's symmetry, so a flipped ligand may look unbound. "
            "Select heavy atoms, each with all its equivalents."
        )
    place = {atom: position for position, atom in enumerate(atoms)}
    return [{place[a]: place.get(b, -1) for a, b in move.items() if a in place} for move in moves]


def measure_dbc(
    trajectory: Trajectory,
    reference: Trajectory,
    ligand: str,
    fit: str,
    symmetric: bool,
    warnings: list[str],
) -> tuple[Floats, Indices, Pose]:
    """The DBC of every frame, the frames that repeat no other, and the pose."""
    moving, moving_reference = _matching_atoms(trajectory, reference, ligand, "--ligand")
    fitted, fitted_reference = _matching_atoms(trajectory, reference, fit, "--fit")
    if len(fitted) < 3 or np.isin(fitted, moving).any():
        raise InputError(
            f"--fit = {fit!r} must select three or more atoms, and none of the ligand."
        )
    _require_one_copy(reference, moving_reference, ligand)
    _require_same_residues(trajectory, reference, fitted, fitted_reference)
    trajectory.check_box()
    reference.check_box()
    frame = reference.frames(np.concatenate([moving_reference, fitted_reference]), first_only=True)
    frames = trajectory.frames(np.concatenate([moving, fitted]))
    members, site = np.split(np.arange(len(moving) + len(fitted)), [len(moving)])
    symmetry = _symmetry(reference, moving_reference, warnings) if symmetric else []
    pose = Pose.in_frame(
        frame, fit_paths(frame, site, members), members, members.tolist(), symmetry
    )
    if problem := room_problem(pose, 0, min(frame.half_width, frames.half_width)):
        raise InputError(f"--ligand = {ligand!r}: {problem}")
    warnings += trajectory.warnings + reference.warnings + _fit_warnings(pose, frames)
    runs = runs_in([Log(trajectory.source, frames.times, marks(frames, site))], warnings)
    return pose.dbc(frames, members), np.concatenate([run.frames for run in runs]), pose
