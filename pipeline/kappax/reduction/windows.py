"""The energies of one replica's windows, and which of their samples are worth keeping."""

from dataclasses import dataclass, replace

import numpy as np

from kappax.campaign.sampling import FEWEST_SAMPLES
from kappax.reduction.diagnostics import LegSamples
from kappax.restraints.site import SiteWalls
from kappax.restraints.walls import wall_energy
from kappax.store.plan import Plan, PlannedLeg
from kappax.store.records import LegRecord
from kappax.store.samples import Series, Store
from kappax.thermo.correlation import thinned
from kappax.thermo.estimators import logarithmic_weights, trapezoid_weights
from kappax.units import Floats, Indices, thermal_energy

_WARM_UP = 4  # coupling times of the thermostat
_BETWEEN_ENDS = ("delta_h", "dh_dlambda", "intruders")  # all that is needed of those windows


@dataclass(frozen=True)
class Energies:
    """In kJ/mol, one array for each window."""

    potentials: list[Floats]
    slopes: list[Floats]
    watched: list[Floats]  # the series whose correlation decides what is independent
    weights: Floats


def _recorded_energies(store: Store, leg: str, names: list[str]) -> tuple[list[Series], Energies]:
    """ΔH to states with no window is most of a store, so it is dropped as each window is read."""
    columns = [store.window_attributes(leg, name)["state"] for name in names]
    windows, potentials = [], []
    for name in names:
        window = store.window(leg, name, None if name in (names[0], names[-1]) else _BETWEEN_ENDS)
        potentials.append(window.arrays["delta_h"].take(columns, axis=1))
        rest = {key: rows for key, rows in window.arrays.items() if key != "delta_h"}
        windows.append(Series(rest, window.attributes))
    weights = trapezoid_weights(np.array([window.attributes["lambda"] for window in windows]))
    slopes = [window.arrays["dh_dlambda"] for window in windows]
    watched = [slope @ weight for slope, weight in zip(slopes, weights, strict=True)]
    return windows, Energies(potentials, slopes, watched, weights)


def _watching_the_count(energies: Energies) -> Energies:
    """With no wall there is no dH/dλ, but the energy in the next window still tells who is near."""
    return replace(energies, watched=[energies.potentials[0][:, 1], *energies.watched[1:]])


def _restraint_energies(windows: list[Series], walls: SiteWalls) -> Energies:
    """GROMACS never sees PLUMED's energy, so it is rebuilt from the recorded DBC."""
    strengths = np.array([window.attributes["strength"] for window in windows])
    dbc = [window.arrays["dbc"] for window in windows]
    full = [wall_energy(d - walls.dbc_wall_nm, walls.k_kj_mol_nm2)[:, None] for d in dbc]
    return Energies(
        [u * strengths for u in full], full, dbc, logarithmic_weights(strengths)[:, None]
    )


def _warm_up(record: LegRecord, window: Series, plan: Plan) -> int:
    """In samples. A lone ligand starts at its pose, and only its thermostat sets it moving.

    That is over too soon for the series to show it, and would bias a short window.
    """
    if record.transformation != "wall" or plan.revision == 1 or not record.mdp:
        return 0
    return int((window.arrays["time"] <= _WARM_UP * float(record.mdp["tau-t"])).sum())


@dataclass(frozen=True)
class StoredWindows:
    record: LegRecord
    windows: list[Series]
    energies: Energies
    kept: list[Indices]
    sampled: LegSamples  # those that are kept, in RT


def stored_windows(store: Store, planned: PlannedLeg, plan: Plan) -> StoredWindows | None:
    """None while a planned window has too few samples."""
    stored, fewest = store.window_lengths(planned.id), planned.discard + FEWEST_SAMPLES
    if any(stored.get(name, 0) < fewest for name in planned.windows):
        return None
    record, rt = LegRecord.model_validate(store.leg(planned.id)), thermal_energy(plan.temperature_K)
    names = sorted(name for name, n in stored.items() if n >= fewest)  # they sort along the path
    if record.transformation == "wall":
        windows = [store.window(planned.id, window) for window in names]
        energies = _restraint_energies(windows, record.site_walls)
    else:
        windows, energies = _recorded_energies(store, planned.id, names)
        energies = _watching_the_count(energies) if record.transformation == "holding" else energies
    cold = _warm_up(record, windows[0], plan)
    kept, counts = zip(*(thinned(s, planned.discard, cold) for s in energies.watched), strict=True)
    sampled = LegSamples(
        names,
        [u[rows] / rt for u, rows in zip(energies.potentials, kept, strict=True)],
        [u[rows] / rt for u, rows in zip(energies.slopes, kept, strict=True)],
        energies.weights,
        list(counts),
    )
    return StoredWindows(record, windows, energies, list(kept), sampled)
