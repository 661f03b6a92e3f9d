"""One replica of one leg: from stored samples to a free energy, and reasons to doubt it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from kappax.reduction import diagnostics, walks
from kappax.reduction.diagnostics import LegSamples
from kappax.reduction.profiles import Profile, profile_of
from kappax.reduction.remarks import Remark
from kappax.reduction.windows import StoredWindows, stored_windows
from kappax.store.plan import DECOUPLED, Plan, PlannedLeg
from kappax.store.records import LegRecord
from kappax.store.samples import Series, Store
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.thermo.estimators import (
    LegEstimates,
    pooled,
)
from kappax.thermo.replicas import LegMean, Replicas, Scatter, leg_mean, pooled_scatter
from kappax.thermo.switching import Switched, estimate_switched
from kappax.units import thermal_energy

WHOLE_BULK = "the bulk"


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
    counted: LegSamples | None = None  # of a well leg, to be pooled with the other replicas'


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


def _unfinished(planned: PlannedLeg, stored: dict[str, int], *, is_used: bool) -> str | None:
    short = [window for window, count in planned.windows.items() if stored.get(window, 0) < count]
    effect = "its free energy is provisional" if is_used else "it is left out"
    what = f"there are {len(short)} of {len(planned.windows)} windows unfinished"
    if planned.sampler == "switches":
        what = "its switches are unfinished"
    return f"{what}, so {effect}. Run the campaign again to finish it." if short else None


def _unbridged(sampled: LegSamples, estimates: LegEstimates) -> list[str]:
    unsolved = "MBAR found no solution, so it is left out. Add windows or lengthen them."
    return diagnostics.poor_overlap(sampled, estimates) + [unsolved] * (estimates.mbar is None)


def _doubts(found: StoredWindows, estimates: LegEstimates) -> list[tuple[str, bool]]:
    """Each with whether it is grave. A well leg is judged once its replicas are pooled."""
    grave, doubts = diagnostics.intrusions(found.windows), []
    if found.record.transformation != "holding":
        grave = _unbridged(found.sampled, estimates) + grave
        doubts = diagnostics.sampling_doubts(found.sampled, estimates)
    return list((dict.fromkeys(doubts, False) | dict.fromkeys(grave, True)).items())


def _reduce_windows(
    store: Store, label: str, planned: PlannedLeg, plan: Plan, findings: Findings
) -> ReducedLeg | None:
    if not (found := stored_windows(store, planned, plan)):
        return None
    record, windows, sampled = found.record, found.windows, found.sampled
    estimates, starts = sampled.estimate(), [int(rows[0]) for rows in found.kept]
    if findings.thorough:
        findings.remarks += [
            Remark(label, planned.replica, *doubt) for doubt in _doubts(found, estimates)
        ]
    profile = profile_of(windows, sampled, starts, estimates, convergence=findings.thorough)
    ends, survey = (windows[0], windows[-1]), store.survey(planned.id)
    drift = sampled.drift if findings.thorough or record.start else None
    reduced = ReducedLeg(label, planned, record, survey, *ends, estimates, profile, drift)
    return replace(reduced, counted=sampled) if record.transformation == "holding" else reduced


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


def _with_pooled_counts(legs: list[ReducedLeg], findings: Findings) -> list[ReducedLeg]:
    """Hosts come and go slowly, so one replica may see none. Those with like windows are pooled."""
    estimates: dict[str, LegEstimates] = {}
    for names in dict.fromkeys(tuple(leg.profile.names) for leg in legs):
        alike = [(x, x.counted) for x in legs if x.counted and tuple(x.profile.names) == names]
        shares = pooled([own.potentials for _, own in alike], [leg.estimates for leg, _ in alike])
        estimates |= {leg.planned.id: x for (leg, _), x in zip(alike, shares, strict=True)}
        doubts = _unbridged(alike[0][1], shares[0])
        findings.remarks += [Remark(legs[0].label, None, text, is_grave=True) for text in doubts]
    return [replace(leg, estimates=estimates[leg.planned.id]) for leg in legs]


Measured = list[tuple[ReducedLeg, Estimate]]
"""The replicas of one leg, each with a value in RT."""


def reduce_replicas(
    store: Store, label: str, replicas: list[PlannedLeg], plan: Plan, findings: Findings
) -> Measured:
    """Those that give a free energy, each with it."""
    reduced = [leg for x in replicas if (leg := _reduce_leg(store, label, x, plan, findings))]
    if reduced and reduced[0].walked:
        reduced = _with_pooled_works(reduced, findings)
    elif reduced and reduced[0].counted:
        reduced = _with_pooled_counts(reduced, findings)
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
