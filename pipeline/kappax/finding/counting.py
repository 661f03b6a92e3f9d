"""How often a pose is occupied, and how long a ligand stays in it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kappax.finding.contacts import Contacts
from kappax.systems.geometry import rmsd
from kappax.thermo.correlation import error_of_means
from kappax.thermo.estimate import Estimate
from kappax.units import Floats, Indices

_LEAVING = 2  # in walls: a ligand that rattles over the wall and returns has not left


@dataclass(frozen=True)
class Count:
    occupancy: Estimate
    residence_ns: Estimate | None  # unknown if no ligand ever left
    departures: int


def _occupancy(series: list[Floats], departures: int) -> Estimate:
    """Runs and subunits may differ by more than each one's own frames show.

    A ligand that never left shows no scatter at all, so the error is at least one stay's share.
    """
    weights = np.array([len(each) for each in series]) / sum(map(len, series))
    means = np.array([each.mean() for each in series])
    value = float(weights @ means)
    within = error_of_means([w * x for w, x in zip(weights, series, strict=True)], correlated=True)
    between = np.sqrt(weights @ (means - value) ** 2 / max(1, len(series) - 1))
    one_stay = value / (departures + len(series) + 1)
    return Estimate(value, max(within, float(between), one_stay))


def _stays(
    frames: Indices, copies: Indices, is_inside: NDArray[np.bool_], length: int
) -> tuple[int, int]:
    """The frames from each entry on, and the departures. The rows are those that have not left."""
    order = np.lexsort((frames, copies))
    frames, copies, is_inside = frames[order], copies[order], is_inside[order]
    breaks = np.flatnonzero((np.diff(frames) != 1) | (np.diff(copies) != 0)) + 1
    stayed = departures = 0
    for when, inside in zip(np.split(frames, breaks), np.split(is_inside, breaks), strict=True):
        if inside.any():
            stayed += len(when) - int(inside.argmax())
            departures += int(when[-1] < length - 1)
    return stayed, departures


def count(contacts: Contacts, images: list[Floats], wall: float) -> Count:
    series, nanoseconds, departures = [], 0.0, 0
    for dbc in (rmsd(contacts.positions, image) for image in images):
        for run, length in enumerate(contacts.lengths):
            rows = np.flatnonzero((contacts.runs == run) & (dbc < _LEAVING * wall))
            frames, is_inside = contacts.frames[rows], dbc[rows] < wall
            series.append((np.bincount(frames[is_inside], minlength=length) > 0).astype(float))
            stayed, left = _stays(frames, contacts.copies[rows], is_inside, length)
            nanoseconds += stayed * contacts.steps_ps[run] / 1000
            departures += left
    # A stay that the run cut short adds its time but no departure, as for an exponential it must.
    mean = nanoseconds / max(1, departures)
    residence = Estimate(mean, mean / departures**0.5) if departures else None
    return Count(_occupancy(series, departures), residence, departures)
