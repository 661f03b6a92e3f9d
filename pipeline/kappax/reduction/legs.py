"""One replica of one leg: from stored samples to a free energy, and reasons to doubt it."""

from dataclasses import dataclass, field

import numpy as np

from kappax.campaign.sampling import FEWEST_SAMPLES
from kappax.reduction import diagnostics
from kappax.reduction.diagnostics import LegSamples
from kappax.reduction.profiles import Profile, profile_of
from kappax.restraints.walls import wall_energy
from kappax.store.plan import PlannedLeg
from kappax.store.samples import Attributes, Series, Store
from kappax.thermo.correlation import thinned
from kappax.thermo.estimate import Estimate
from kappax.thermo.estimators import (
    LegEstimates,
    logarithmic_weights,
    trapezoid_weights,
)
from kappax.units import Floats, thermal_energy


@dataclass(frozen=True)
class ReducedLeg:
    label: str
    planned: PlannedLeg
    attributes: Attributes
    survey: Series
    first_window: Series
    last_window: Series
    estimates: LegEstimates
    profile: Profile


@dataclass
class Findings:
    """Filled in as the reduction goes."""

    warnings: list[str] = field(default_factory=list)
    legs: list[ReducedLeg] = field(default_factory=list)
    complete: bool = True


@dataclass(frozen=True)
class _Energies:
    """In kJ/mol, one array for each window."""

    potentials: list[Floats]
    slopes: list[Floats]
    watched: list[Floats]  # the series whose correlation decides what is independent
    weights: Floats


def _decoupling_energies(windows: list[Series]) -> _Energies:
    columns = [window.attributes["state"] for window in windows]
    weights = trapezoid_weights(np.array([window.attributes["lambda"] for window in windows]))
    slopes = [window.arrays["dh_dlambda"] for window in windows]
    return _Energies(
        [window.arrays["delta_h"][:, columns] for window in windows],
        slopes,
        [slope @ weight for slope, weight in zip(slopes, weights, strict=True)],
        weights,
    )


def _restraint_energies(windows: list[Series], walls: Attributes) -> _Energies:
    """GROMACS never sees PLUMED's energy, so it is rebuilt from the recorded DBC."""
    strengths = np.array([window.attributes["strength"] for window in windows])
    dbc = [window.arrays["dbc"] for window in windows]
    full = [wall_energy(d - walls["dbc_wall_nm"], walls["k_kj_mol_nm2"])[:, None] for d in dbc]
    return _Energies(
        [u * strengths for u in full], full, dbc, logarithmic_weights(strengths)[:, None]
    )


def _without_energies(window: Series) -> Series:
    """They are most of its size, and a large campaign keeps two windows of every leg."""
    return Series({name: x for name, x in window.arrays.items() if name != "delta_h"}, {})


def _usable(name: str, planned: PlannedLeg, stored: dict[str, int], findings: Findings) -> bool:
    short = [window for window, count in planned.windows.items() if stored.get(window, 0) < count]
    usable = all(
        stored.get(window, 0) >= planned.discard + FEWEST_SAMPLES for window in planned.windows
    )
    if short:
        findings.complete = False
        effect = "its free energy is provisional" if usable else "it is left out"
        findings.warnings.append(
            f"Incomplete: {name} has {len(short)} of {len(planned.windows)} windows unfinished, "
            f"so {effect}. Run the campaign again to finish it."
        )
    return usable


def _reduce_leg(
    store: Store, label: str, planned: PlannedLeg, temperature: float, findings: Findings
) -> ReducedLeg | None:
    """Every stored sample counts, also beyond what the present plan asks for."""
    name = f"{label}, replica {planned.replica}"
    stored = store.window_lengths(planned.id)
    if not _usable(name, planned, stored, findings):
        return None
    attributes = store.leg(planned.id)
    # Window names sort along the path.
    names = sorted(name for name, n in stored.items() if n >= planned.discard + FEWEST_SAMPLES)
    windows = [store.window(planned.id, window) for window in names]
    if attributes["kind"] == "restraint":
        energies = _restraint_energies(windows, attributes["walls"])
    else:
        energies = _decoupling_energies(windows)
    kept, counts = zip(*(thinned(s, planned.discard) for s in energies.watched), strict=True)
    rt = thermal_energy(temperature)
    sampled = LegSamples(
        names,
        [u[rows] / rt for u, rows in zip(energies.potentials, kept, strict=True)],
        [u[rows] / rt for u, rows in zip(energies.slopes, kept, strict=True)],
        energies.weights,
        list(counts),
    )
    estimates = sampled.estimate()
    doubts = diagnostics.sampling_doubts(sampled, estimates)
    if estimates.mbar is None:
        doubts.append("MBAR found no solution, so it is left out. Add windows or lengthen them.")
    if attributes["kind"] == "site":
        doubts += diagnostics.intrusions(windows) + diagnostics.wall_work(
            windows[0], attributes, rt
        )
    findings.warnings += [f"In {name}: {doubt}" for doubt in doubts]
    first, last = (_without_energies(windows[end]) for end in (0, -1))
    profile = profile_of(windows, sampled, [int(rows[0]) for rows in kept], estimates)
    survey = store.survey(planned.id)
    return ReducedLeg(label, planned, attributes, survey, first, last, estimates, profile)


def reduce_replicas(
    store: Store, label: str, replicas: list[PlannedLeg], temperature: float, findings: Findings
) -> list[tuple[ReducedLeg, Estimate]]:
    """The replicas that give a free energy, each with it in RT."""
    reduced = [_reduce_leg(store, label, planned, temperature, findings) for planned in replicas]
    findings.legs += [leg for leg in reduced if leg]
    usable = [(leg, leg.estimates.mbar) for leg in reduced if leg and leg.estimates.mbar]
    doubts = diagnostics.disagreement([energy for _, energy in usable])
    findings.warnings += [f"In {label}: {doubt}" for doubt in doubts]
    return usable
