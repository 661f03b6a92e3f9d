"""Read trajectories piece by piece, and keep the ligands that touch the receptor, in its frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from kappax.errors import InputError
from kappax.finding.receptor import Receptor, joined
from kappax.plurals import counted
from kappax.restraints.scene import CONTACT_NM
from kappax.systems.geometry import Frames, superposed
from kappax.systems.timeline import Log, Run, marks, runs_in
from kappax.systems.trajectory import Trajectory
from kappax.units import Floats, Indices

_ATOMS_AT_ONCE = 500_000
_SWAY_NM = 0.4  # how far the receptor's surface may move from where it began
_FITS_KEPT, _FEWEST_FRAMES = 200, 20


@dataclass(frozen=True)
class Contacts:
    """One row for each frame in which a copy touches the receptor."""

    positions: Floats  # row, atom, xyz
    frames: Indices  # numbered through all the files
    copies: Indices
    runs: list[Run]
    fits: Floats  # the receptor's fit atoms, in some frames of all the files


def _in_receptor_frame(
    frames: Frames, receptor: Receptor, shape: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """The ligands, and the fit atoms, which are whole but not yet superposed."""
    count = len(receptor.fitted)
    fit = joined(frames, receptor.joins, count)
    ligands = frames.whole(count + np.arange(np.prod(shape)).reshape(shape))
    # The centre alone will not do: that of a tall receptor may be half a box from its site.
    away = ligands.mean(axis=2)[:, :, None] - fit[:, None, receptor.landmarks]
    shortest = frames.shortest_image(away)
    nearest = np.linalg.norm(shortest, axis=-1).argmin(axis=2)[:, :, None, None]
    ligands += np.take_along_axis(shortest - away, nearest, axis=2)
    return superposed(ligands, fit, receptor.fit_positions), fit


def _long_enough(runs: list[Run], warnings: list[str]) -> list[Run]:
    kept = [run for run in runs if len(run.frames) >= _FEWEST_FRAMES]
    for run in (run for run in runs if len(run.frames) < _FEWEST_FRAMES):
        fault = f"{run.path} has a run of {counted(len(run.frames), 'frame')}, too few to count in"
        if not kept:
            raise InputError(
                f"{fault}. Give runs of {_FEWEST_FRAMES} frames or more, each with times that rise."
            )
        warnings.append(f"{fault}, so it is left out. Join parts of one run with 'gmx trjcat'.")
    return kept


def read_contacts(
    files: Sequence[Trajectory], receptor: Receptor, copies: Indices, warnings: list[str]
) -> Contacts:
    atoms, surface = np.append(receptor.atoms[receptor.fitted], copies), cKDTree(receptor.positions)
    size, reach = max(2, _ATOMS_AT_ONCE // len(atoms)), CONTACT_NM + _SWAY_NM
    marked = np.arange(len(receptor.fitted), len(atoms))
    stride = sum(map(len, files)) // _FITS_KEPT + 1
    rows, logs, fits, first = [], [], [], 0
    for file in files:
        pieces = []
        for start in range(0, len(file), size):
            frames = file.part(atoms, slice(start, start + size))
            placed, fit = _in_receptor_frame(frames, receptor, copies.shape)
            gaps = surface.query(placed, distance_upper_bound=reach)[0].min(axis=-1)
            frame, copy = np.nonzero(gaps < reach)
            rows.append((placed[frame, copy].astype(np.float32), first + frame, copy))
            fits.append(fit[-first % stride :: stride].copy())
            pieces.append((frames.times, marks(frames, marked)))
            first += len(frames)
        logs.append(Log(file.source, *map(np.concatenate, zip(*pieces, strict=True))))
    runs, fit = _long_enough(runs_in(logs, warnings), warnings), np.concatenate(fits)
    positions, when, who = map(np.concatenate, zip(*rows, strict=True))
    kept = np.isin(when, np.concatenate([run.frames for run in runs]))
    return Contacts(
        positions[kept], when[kept], who[kept], runs, superposed(fit, fit, receptor.fit_positions)
    )
