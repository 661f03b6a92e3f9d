"""One replica of one leg: from stored samples to a free energy, and reasons to doubt it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kappax.campaign.sampling import FEWEST_SAMPLES
from kappax.reduction import diagnostics, walks
from kappax.reduction.diagnostics import LegSamples
from kappax.reduction.profiles import Profile, profile_of
from kappax.reduction.remarks import Remark
from kappax.restraints.site import SiteWalls
from kappax.restraints.walls import wall_energy
from kappax.store.plan import DECOUPLED, Plan, PlannedLeg
from kappax.store.records import LegRecord
from kappax.store.samples import Series, Store
from kappax.thermo.correlation import thinned
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.thermo.estimators import (
    LegEstimates,
    logarithmic_weights,
    trapezoid_weights,
)
from kappax.thermo.replicas import LegMean, Replicas, Scatter, leg_mean, pooled_scatter
from kappax.thermo.switching import Switched, estimate_switched
from kappax.units import Floats, thermal_energy

WHOLE_BULK = "the bulk"
_WARM_UP = 4  # coupling times of the thermostat
_BETWEEN_ENDS = ("delta_h", "dh_dlambda", "intruders")  # all that is needed of those windows


@dataclass(frozen=True)
class ReducedLeg:
    label: str
    planned: PlannedLeg
    record: LegRecord
    survey: Series
    first_window: Series
    last_window: Series
    estimates: LegEstimates
    profile: Profile
    drift: Estimate | None
    # With switches. The first and the last window are then its rests at the two ends.
    walked: walks.Walked | None = None
    switched: Switched | None = None  # of all its leg's walkers together
    outlook: walks.Outlook | None = None


Remembered = dict[str, tuple[dict[str, int], ReducedLeg]]
"""By the leg's id, with the lengths of its windows then."""


@dataclass
class Findings:
    """Filled in as the reduction goes."""

    warnings: list[str] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    means: dict[str, LegMean] = field(default_factory=dict)  # of the replicas, by the leg's label
    legs: list[ReducedLeg] = field(default_factory=list)
    complete: bool = True
    # For the many looks of a running campaign: no checks, and no leg again until it has grown.
    thorough: bool = True
    remembered: Remembered = field(default_factory=dict)


@dataclass(frozen=True)
class _Energies:
    """In kJ/mol, one array for each window."""

    potentials: list[Floats]
    slopes: list[Floats]
    watched: list[Floats]  # the series whose correlation decides what is independent
    weights: Floats


def _recorded_energies(store: Store, leg: str, names: list[str]) -> tuple[list[Series], _Energies]:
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
    return windows, _Energies(potentials, slopes, watched, weights)


def _watching_the_count(energies: _Energies) -> _Energies:
    """With no wall there is no dH/dλ, but the energy in the next window still tells who is near."""
    return replace(energies, watched=[energies.potentials[0][:, 1], *energies.watched[1:]])


def _restraint_energies(windows: list[Series], walls: SiteWalls) -> _Energies:
    """GROMACS never sees PLUMED's energy, so it is rebuilt from the recorded DBC."""
    strengths = np.array([window.attributes["strength"] for window in windows])
    dbc = [window.arrays["dbc"] for window in windows]
    full = [wall_energy(d - walls.dbc_wall_nm, walls.k_kj_mol_nm2)[:, None] for d in dbc]
    return _Energies(
        [u * strengths for u in full], full, dbc, logarithmic_weights(strengths)[:, None]
    )


def _warm_up(record: LegRecord, window: Series, plan: Plan) -> int:
    """In samples. A lone ligand starts at its pose, and only its thermostat sets it moving.

    That is over too soon for the series to show it, and would bias a short window.
    """
    if record.transformation != "wall" or plan.revision == 1 or not record.mdp:
        return 0
    return int((window.arrays["time"] <= _WARM_UP * float(record.mdp["tau-t"])).sum())


def _unfinished(planned: PlannedLeg, stored: dict[str, int], *, is_used: bool) -> str | None:
    short = [window for window, count in planned.windows.items() if stored.get(window, 0) < count]
    effect = "its free energy is provisional" if is_used else "it is left out"
    what = f"there are {len(short)} of {len(planned.windows)} windows unfinished"
    if planned.sampler == "switches":
        what = "its switches are unfinished"
    return f"{what}, so {effect}. Run the campaign again to finish it." if short else None


def _doubts(
    sampled: LegSamples, estimates: LegEstimates, windows: list[Series]
) -> list[tuple[str, bool]]:
    """Each with whether it is grave."""
    grave = diagnostics.poor_overlap(sampled, estimates) + diagnostics.intrusions(windows)
    if estimates.mbar is None:
        grave.append("MBAR found no solution, so it is left out. Add windows or lengthen them.")
    doubts = dict.fromkeys(diagnostics.sampling_doubts(sampled, estimates), False)
    return list((doubts | dict.fromkeys(grave, True)).items())


def _reduce_windows(
    store: Store, label: str, planned: PlannedLeg, plan: Plan, findings: Findings
) -> ReducedLeg | None:
    stored = store.window_lengths(planned.id)
    if any(stored.get(name, 0) < planned.discard + FEWEST_SAMPLES for name in planned.windows):
        return None
    record, rt = LegRecord.model_validate(store.leg(planned.id)), thermal_energy(plan.temperature_K)
    # Window names sort along the path.
    names = sorted(name for name, n in stored.items() if n >= planned.discard + FEWEST_SAMPLES)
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
    estimates, starts = sampled.estimate(), [int(rows[0]) for rows in kept]
    if findings.thorough:
        findings.remarks += [
            Remark(label, planned.replica, *doubt) for doubt in _doubts(sampled, estimates, windows)
        ]
    profile = profile_of(windows, sampled, starts, estimates, convergence=findings.thorough)
    ends, survey = (windows[0], windows[-1]), store.survey(planned.id)
    drift = sampled.drift if findings.thorough or record.start else None
    return ReducedLeg(label, planned, record, survey, *ends, estimates, profile, drift)


def _reduce_walker(
    store: Store, label: str, planned: PlannedLeg, plan: Plan, findings: Findings
) -> ReducedLeg | None:
    if not (stored := {n: store.window(planned.id, n) for n in store.window_lengths(planned.id)}):
        return None
    record, rt = LegRecord.model_validate(store.leg(planned.id)), thermal_energy(plan.temperature_K)
    if not (walked := walks.read_walker(stored, rt, from_far_end=record.start == DECOUPLED)):
        return None
    for text in diagnostics.intrusions(list(stored.values())):
        findings.remarks.append(Remark(label, planned.replica, text, is_grave=True))
    survey, own = store.survey(planned.id), walks.estimates_of(walked.walker)
    return ReducedLeg(
        label, planned, record, survey, *walked.rests, own, walked.profile, None, walked
    )


def _reduce_leg(
    store: Store, label: str, planned: PlannedLeg, plan: Plan, findings: Findings
) -> ReducedLeg | None:
    """Every stored sample counts, also beyond what the present plan asks for."""
    stored, place = store.window_lengths(planned.id), len(findings.remarks)
    if (earlier := findings.remembered.get(planned.id)) and earlier[0] == stored:
        return earlier[1]
    reduce = _reduce_walker if planned.sampler == "switches" else _reduce_windows
    reduced = reduce(store, label, planned, plan, findings)
    if text := _unfinished(planned, stored, is_used=reduced is not None):
        findings.complete = False
        findings.remarks.insert(place, Remark(label, planned.replica, text))
    if reduced and not findings.thorough:
        findings.remembered[planned.id] = (stored, reduced)
    return reduced


def _with_pooled_works(legs: list[ReducedLeg], findings: Findings) -> list[ReducedLeg]:
    walked = [leg.walked for leg in legs if leg.walked]
    switched = estimate_switched([each.walker for each in walked])
    findings.remarks += [Remark(legs[0].label, None, *x) for x in walks.doubts_of(walked, switched)]
    overlap = switched.shared / sum(len(each.walker.works) for each in walked)
    outlook = walks.outlook_of(walked, switched)
    return [
        replace(
            leg,
            estimates=walks.estimates_of(own.walker, found, overlap),
            switched=switched,
            outlook=outlook,
        )
        for leg, own, found in zip(legs, walked, switched.of_walkers, strict=True)
    ]


Measured = list[tuple[ReducedLeg, Estimate]]
"""The replicas of one leg, each with a value in RT."""


def reduce_replicas(
    store: Store, label: str, replicas: list[PlannedLeg], plan: Plan, findings: Findings
) -> Measured:
    """Those that give a free energy, each with it."""
    reduced = [leg for x in replicas if (leg := _reduce_leg(store, label, x, plan, findings))]
    if reduced and reduced[0].walked:
        reduced = _with_pooled_works(reduced, findings)
    findings.legs += reduced
    usable = [(leg, leg.estimates.mbar) for leg in reduced if leg.estimates.mbar]
    doubts = diagnostics.disagreement([energy for _, energy in usable])
    findings.remarks += [Remark(label, None, doubt) for doubt in doubts]
    return usable


def by_start(measured: Measured) -> Replicas:
    ends: dict[bool, list[Estimate]] = {False: [], True: []}
    for leg, value in measured:
        ends[leg.record.start == DECOUPLED].append(value)
    return Replicas(ends[False], ends[True])


def scatter_of(like_legs: Sequence[Measured], plan: Plan) -> Scatter | None:
    """None for a folder of the earlier protocol, which goes on reporting the same numbers."""
    of_windows = [by_start(legs) for legs in like_legs if not any(x.switched for x, _ in legs)]
    return pooled_scatter(of_windows) if plan.revision > 1 else None


def record_means(
    like_legs: Mapping[str, Measured], plan: Plan, findings: Findings, least: Scatter | None = None
) -> None:
    """Of legs that pool their scatter. A wider pool may set the `least` that it can be."""
    scatter = scatter_of(list(like_legs.values()), plan)
    if scatter and least and least.ratio >= scatter.ratio:
        scatter = least
    for label, measured in like_legs.items():
        if measured:
            switched = measured[0][0].switched
            mean = switched.mean if switched else leg_mean(by_start(measured), scatter)
            findings.means[label] = mean
            findings.remarks += [
                Remark(label, None, text) for text in diagnostics.wide_gap(mean.gap)
            ]


def approach(replicas: Sequence[ReducedLeg]) -> Estimate | None:
    """How far a replica moves towards those of the other end within its windows, on average.

    Each is compared with itself, so this shows a closing gap that their scatter would hide.
    """
    moves = [
        Estimate(leg.drift.value * (1 if start == DECOUPLED else -1), leg.drift.error)
        for leg in replicas
        if leg.drift and (start := leg.record.start)
    ]
    return combine_replicas(moves) if moves else None


def drift_remarks(legs: list[ReducedLeg]) -> list[Remark]:
    """Over all bulk legs, and over the replicas of every other leg."""
    drifts: dict[str, list[Estimate]] = defaultdict(list)
    for leg in legs:
        drifts[WHOLE_BULK if leg.record.is_in_bulk else leg.label] += (
            [leg.drift] if leg.drift else []
        )
    return [
        Remark(label, None, f"on average {doubt}", is_grave=True)
        for label, each in drifts.items()
        for doubt in diagnostics.shared_drift(each)
    ]
