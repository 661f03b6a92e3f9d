"""How often a pose is occupied, and how long a ligand stays in it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kappax.finding.contacts import Contacts
from kappax.thermo.correlation import error_of_means
from kappax.thermo.estimate import Estimate
from kappax.units import Floats, Indices

_LEAVING = 2  # in walls: a ligand that rattles over the wall and returns has not left


@dataclass(frozen=True)
class Count:
    occupancy: Estimate
    residence_ns: Estimate | None  # unknown if no ligand ever left, or the frames have no times
    departures: int
    frames_per_stay: float


def _occupancy(series: list[tuple[Floats, Floats]], departures: int) -> Estimate:
    """From whether each frame is occupied, and the time that it stands for.

    Runs and subunits may differ by more than each one's own frames show.
    A ligand that never left shows no scatter at all, so the error is at least one stay's share.
    """
    total = sum(steps.sum() for _, steps in series)
    weights = np.array([steps.sum() for _, steps in series]) / total
    means = np.array([np.average(each, weights=steps) for each, steps in series])
    value = float(np.average(means, weights=weights))
    parts = [(x - mean) * t * len(t) / total for (x, t), mean in zip(series, means, strict=True)]
    between = np.sqrt(weights @ (means - value) ** 2 / max(1, len(series) - 1))
    one_stay = value / (departures + len(series) + 1)
    return Estimate(value, max(error_of_means(parts, correlated=True), float(between), one_stay))


def _stays(
    frames: Indices,
    copies: Indices,
    is_inside: NDArray[np.bool_],
    steps: Floats,
    is_last: NDArray[np.bool_],
) -> tuple[float, int]:
    """The time from each entry on, and the departures. The rows are those that have not left."""
    order = np.lexsort((frames, copies))
    frames, copies, is_inside = frames[order], copies[order], is_inside[order]
    ends = (np.diff(frames) != 1) | (np.diff(copies) != 0) | is_last[frames[:-1]]
    breaks, stayed, departures = np.flatnonzero(ends) + 1, 0.0, 0
    for when, inside in zip(np.split(frames, breaks), np.split(is_inside, breaks), strict=True):
        if inside.any():
            stayed += float(steps[when[inside.argmax() :]].sum())
            departures += int(not is_last[when[-1]])
    return stayed, departures


def count(contacts: Contacts, dbcs: Floats, wall: float) -> Count:
    """`dbcs` are those of each contact to each of the site's equivalent places."""
    series, nanoseconds, departures = [], 0.0, 0
    is_timed = all(run.is_timed for run in contacts.runs)
    for dbc in dbcs:
        near = np.flatnonzero(dbc < _LEAVING * wall)
        for run in contacts.runs:
            rows, order = near[np.isin(contacts.frames[near], run.frames)], run.frames.argsort()
            frames = order[np.searchsorted(run.frames, contacts.frames[rows], sorter=order)]
            is_inside, (steps, is_last) = dbc[rows] < wall, run.spacing
            is_occupied = np.bincount(frames[is_inside], minlength=len(steps)) > 0
            series.append((is_occupied.astype(float), steps if is_timed else np.ones(len(steps))))
            stayed, left = _stays(frames, contacts.copies[rows], is_inside, steps, is_last)
            nanoseconds += stayed / 1000
            departures += left
    # A stay that the run cut short adds its time but no departure, as for an exponential it must.
    mean = nanoseconds / max(1, departures)
    residence = Estimate(mean, mean / departures**0.5) if departures and is_timed else None
    step = np.concatenate([steps for _, steps in series]).mean() / 1000
    return Count(_occupancy(series, departures), residence, departures, float(mean / step))
