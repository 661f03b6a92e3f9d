"""The DBC along a trajectory that was made elsewhere."""

import numpy as np

from kappax.errors import InputError
from kappax.restraints.dbc import Pose
from kappax.restraints.site_request import fit_paths, room_problem
from kappax.systems.symmetry import Relabelling, with_equivalents
from kappax.systems.trajectory import Trajectory
from kappax.units import Floats, Indices


def _matching_atoms(
    trajectory: Trajectory, reference: Trajectory, selection: str, key: str
) -> tuple[Indices, Indices]:
    atoms, counterparts = trajectory.select(selection, key), reference.select(selection, key)
    if trajectory.names(atoms) != reference.names(counterparts):
        raise InputError(
            f"{key} = {selection!r} selects {len(atoms)} atoms in {trajectory.path} and "
            f"{len(counterparts)} in {reference.path}, with other names or in another order. "
            "Select the same atoms in both."
        )
    return atoms, counterparts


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
) -> tuple[Floats, Pose]:
    moving, moving_reference = _matching_atoms(trajectory, reference, ligand, "--ligand")
    fitted, fitted_reference = _matching_atoms(trajectory, reference, fit, "--fit")
    if len(fitted) < 3 or np.isin(fitted, moving).any():
        raise InputError(
            f"--fit = {fit!r} must select three or more atoms, and none of the ligand."
        )
    frame = reference.frames(np.concatenate([moving_reference, fitted_reference]), first_only=True)
    frames = trajectory.frames(np.concatenate([moving, fitted]))
    members, site = np.split(np.arange(len(moving) + len(fitted)), [len(moving)])
    symmetry = _symmetry(reference, moving_reference, warnings) if symmetric else []
    pose = Pose.in_frame(
        frame, fit_paths(frame, site, members), members, members.tolist(), symmetry
    )
    if problem := room_problem(pose, 0, min(frame.half_width, frames.half_width)):
        raise InputError(f"--ligand = {ligand!r}: {problem}")
    return pose.dbc(frames, members), pose
