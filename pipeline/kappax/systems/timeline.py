"""Sort the frames of trajectory files into runs, in which each moment counts once.

Frames are numbered through all the files, in the order given.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kappax.plurals import counted
from kappax.systems.geometry import Frames
from kappax.units import Floats, Indices

_MARKED_ATOMS = 64
_SAME_NM = 0.015  # above the rounding of an .xtc file of precision 100, which is usual for beads
_FEWEST_SHIFTED = 10  # frames in common, to show one run under two clocks
_MOST_STANDSTILL = 0.8  # the share of frames at the time of the one before, if times are real
_GAP_IN_STEPS = 4


@dataclass(frozen=True)
class Log:
    """Of each frame of one file."""

    path: Path
    times: Floats
    marks: Floats


@dataclass(frozen=True)
class Run:
    path: Path
    frames: Indices
    times: Floats  # in ps, or in frames if it is not timed
    is_timed: bool

    @cached_property
    def spacing(self) -> tuple[Floats, NDArray[np.bool_]]:
        """The time that each frame stands for, and whether what came next was not recorded."""
        steps = np.diff(self.times)
        # SciPy's median filter is wrong on a series of one or two values.
        usual = np.median(sliding_window_view(np.pad(steps, 2, mode="reflect"), 5), axis=1)
        is_gap = steps > _GAP_IN_STEPS * usual
        steps = np.where(is_gap, usual, steps)
        return np.append(steps, steps[-1]), np.append(is_gap, True)


def marks(frames: Frames, atoms: Indices) -> Floats:
    """Distances from atom 0, which tell a frame again after it was centred, wrapped or rounded."""
    some = atoms[:: len(atoms) // _MARKED_ATOMS + 1]
    vectors = frames.shortest_image(frames.at(some) - frames.at([0]))
    distances: Floats = np.linalg.norm(vectors, axis=-1)
    return distances


def _runs_of_file(log: Log, first: int, warnings: list[str]) -> list[Run]:
    """Time that returns to the start begins another run. Any other return is a restart."""
    times, count = log.times, len(log.times)
    if count < 2 or not np.isfinite(times).all() or np.mean(np.diff(times) == 0) > _MOST_STANDSTILL:
        return [Run(log.path, first + np.arange(count), np.arange(float(count)), is_timed=False)]
    stretches = [[0]]
    for frame in range(1, count):
        kept = stretches[-1]
        if times[frame] <= times[kept[0]] and times[frame] < times[frame - 1]:
            stretches.append(kept := [])
        while kept and times[kept[-1]] >= times[frame]:
            kept.pop()
        kept.append(frame)
    if repeated := count - sum(map(len, stretches)):
        warnings.append(
            f"{log.path} repeats the times of {counted(repeated, 'frame')}, as after a restart. "
            "Only the last frame of each time counts. If they are of different runs, give each "
            "run as a file of its own."
        )
    if len(stretches) > 1:
        warnings.append(
            f"In {log.path} the time returns to its start, so the file is taken as "
            f"{len(stretches)} runs."
        )
    return [Run(log.path, first + np.array(own), times[own], is_timed=True) for own in stretches]


def _misfits(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.sqrt(((first - second) ** 2).mean(axis=-1)))


def _shared_frames(one: Run, other: Run, all_marks: Floats) -> int:
    """0 unless the two agree at every time that both have. Replicas may share their start."""
    _, ours, theirs = np.intersect1d(one.times, other.times, return_indices=True)
    misfits = _misfits(all_marks[one.frames[ours]], all_marks[other.frames[theirs]])
    is_same = one.is_timed == other.is_timed and (misfits < _SAME_NM).all()
    return len(ours) if is_same and (ours.any() or theirs.any()) else 0


def _on_one_clock(one: Run, other: Run, all_marks: Floats) -> Run:
    """`other`, with the times of `one` if it is a piece of the same run whose clock was reset."""
    if _shared_frames(one, other, all_marks):
        return other
    for first, second, sign in ((one, other, 1), (other, one, -1)):
        place = _misfits(all_marks[first.frames], all_marks[second.frames[0]]).argmin()
        shifted = replace(other, times=other.times + sign * (first.times[place] - second.times[0]))
        if _shared_frames(one, shifted, all_marks) >= _FEWEST_SHIFTED:
            return shifted
    return other


def runs_in(logs: Sequence[Log], warnings: list[str]) -> list[Run]:
    all_marks, first, runs = np.concatenate([log.marks for log in logs]), 0, list[Run]()
    for log in logs:
        for run in _runs_of_file(log, first, warnings):
            apart = []
            for earlier in runs:
                run = _on_one_clock(earlier, run, all_marks)
                if not (shared := _shared_frames(earlier, run, all_marks)):
                    apart.append(earlier)
                    continue
                warnings.append(
                    f"{log.path} repeats {counted(shared, 'frame')} of {earlier.path}. They are "
                    "taken as one run, in which each frame counts once."
                )
                times, places = np.unique(np.append(earlier.times, run.times), return_index=True)
                frames = np.append(earlier.frames, run.frames)[places]
                run = Run(earlier.path, frames, times, run.is_timed)
            runs = [*apart, run]
        first += len(log.times)
    return runs
