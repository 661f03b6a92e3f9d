"""A leg that is sampled by switches: its works, its rests, and what more of it would give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from kappax.reduction.diagnostics import SIGNIFICANT
from kappax.reduction.profiles import Profile, costs_of
from kappax.store.samples import Series
from kappax.thermo.estimate import Estimate
from kappax.thermo.estimators import LegEstimates
from kappax.thermo.pacing import last_trial
from kappax.thermo.route import Route
from kappax.thermo.switching import BACKWARD, FORWARD, Cycles, Switched, Walker
from kappax.units import Floats

LONGER = "Run it for longer"
_FEWEST_CYCLES = 12  # of all walkers together, or the error is a guess
_LEAST_SHARED, _AIMED_SHARED = 1.5, 2.0  # cycles, times the overlap of the works
_USUAL_EXCESS = 1.4  # of a leg's variance, over that of independent works
_WHILE_DRIFTING = 0.5  # of its cycles, that a leg gets on top
_WORTH_A_ROUTE = 1.8  # times the present switch


@dataclass(frozen=True)
class Walked:
    """One walker."""

    walker: Walker
    rests: tuple[Series, Series]  # at λ = 0 and at λ = 1, less their first third
    profile: Profile
    broken: int  # cycles that are left out


@dataclass(frozen=True)
class Outlook:
    """For all walkers of a leg. Samples are those of one walker."""

    route: Route  # to go on with
    spread: float  # the leg's variance, times its samples
    least_samples: float  # for its error to be trusted


def _restarted_cycles(walk: Series, route: Route) -> set[int]:
    """Those in which the walker was lost and made anew, so that a switch is not one path."""
    runs = [run for run in walk.attributes["segments"] if "relaxation_core_seconds" in run]
    starts = (int(PurePath(run["folder"]).name.partition("-")[0]) for run in runs)
    return {start // route.cycle_samples for start in starts if start % route.cycle_samples}


def _works(walk: Series, route: Route, is_far: bool, rt: float) -> Floats:
    """Of each whole cycle, by the trapezoid rule. In a rest λ stands still, and does no work."""
    count = len(walk) // route.cycle_samples
    states, slopes = (
        walk.arrays[name][: count * route.cycle_samples] for name in ("lambda", "dh_dlambda")
    )
    steps = (np.diff(states, axis=0) * (slopes[1:] + slopes[:-1]) / 2).sum(axis=1) / rt
    beats = np.append(0, steps).reshape(count, 2, -1, route.beat).sum(axis=3)[:, :, route.rest :]
    in_turn = beats[:, ::-1] if is_far else beats
    return np.stack([in_turn[:, FORWARD], in_turn[:, BACKWARD, ::-1]], axis=1)


def _rests(walks: dict[Route, Series], half: int) -> Series:
    """Those in the first or the second half of each cycle."""
    parts = []
    for route, walk in walks.items():
        phase = np.arange(len(walk)) % route.cycle_samples - half * route.cycle_samples // 2
        rows = (phase >= route.rest_samples / 3) & (phase < route.rest_samples)
        parts.append({name: values[rows] for name, values in walk.arrays.items()})
    return Series({name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, {})


def read_walker(stored: dict[str, Series], rt: float, *, from_far_end: bool) -> Walked | None:
    """None until it has gone out and back once."""
    walks = {Route.named(name): stored[name] for name in sorted(stored)}
    kept, broken = {}, 0
    for route, walk in walks.items():
        works = _works(walk, route, from_far_end, rt) if len(walk) >= route.cycle_samples else None
        if works is not None:
            lost = [cycle for cycle in _restarted_cycles(walk, route) if cycle < len(works)]
            kept[route], broken = np.delete(works, lost, axis=0), broken + len(lost)
    if not (cycles := [Cycles(route, works) for route, works in kept.items() if len(works)]):
        return None
    profile = Profile(
        names=[route.name for route in walks],
        samples=[len(walk) for walk in walks.values()],
        discarded=[0] * len(walks),
        independent=[2 * len(kept.get(route, ())) for route in walks],
        **costs_of(list(walks.values())),
    )
    rests = _rests(walks, int(from_far_end)), _rests(walks, int(not from_far_end))
    return Walked(Walker(cycles, from_far_end), rests, profile, broken)


def estimates_of(walker: Walker, found: Estimate | None = None, overlap: float = 0) -> LegEstimates:
    """With two states MBAR is BAR. TI is the mean of the two directions."""
    apparent = walker.works @ [0.5, -0.5]
    error = float(apparent.std(ddof=1)) / math.sqrt(len(apparent)) if len(apparent) > 1 else None
    ti = Estimate(float(apparent.mean()), error or (found.error if found else 0))
    return LegEstimates(found, found, None, ti, np.array([overlap]), None, np.empty(0))


def _is_drifting(switched: Switched) -> bool:
    return bool((drift := switched.drift) and abs(drift.value) > SIGNIFICANT * drift.error)


def _finished_samples(profile: Profile) -> int:
    """Those of whole cycles, broken ones too."""
    cycles = (Route.named(name).cycle_samples for name in profile.names)
    return sum(count - count % cycle for count, cycle in zip(profile.samples, cycles, strict=True))


def outlook_of(walked: Sequence[Walked], switched: Switched) -> Outlook:
    walkers = [each.walker for each in walked]
    trial, variance = last_trial(walkers), switched.mean.estimate.error**2
    # A cycle that is under way has not lowered the variance yet.
    samples = sum(len(x.works) * x.route.cycle_samples for w in walkers for x in w.walks) / len(
        walkers
    )
    cycles = sum(len(walker.works) for walker in walkers)
    is_pilot = cycles <= len(walkers) and trial.route.number == 1
    route, better = trial.route, trial.better_route()
    is_judged = len(trial.works) >= 2 * len(walkers)
    if is_pilot or (is_judged and better.beat >= _WORTH_A_ROUTE * route.beat):
        route = better
    elif is_judged and switched.of_memory > variance / 2:
        route = replace(route, number=better.number, rest=2 * route.rest)
    overlap, per_cycle = max(trial.overlap_on(route), 1e-3), route.cycle_samples / len(walkers)
    expected = _USUAL_EXCESS * (1 / overlap - 2) * per_cycle
    lacking = max(
        _FEWEST_CYCLES - cycles,
        (_AIMED_SHARED - switched.shared) / overlap * (switched.shared < _LEAST_SHARED),
        _WHILE_DRIFTING * cycles * _is_drifting(switched),
    )
    least = sum(_finished_samples(each.profile) for each in walked) / len(walked)
    least += route.whole_cycles(lacking * per_cycle)
    return Outlook(route, max(expected if is_pilot else variance * samples, 1e-30), least)


def doubts_of(walked: Sequence[Walked], switched: Switched) -> list[tuple[str, bool]]:
    """Each with whether it is grave."""
    cycles, doubts = sum(len(each.walker.works) for each in walked), []
    if cycles < _FEWEST_CYCLES:
        text = f"the walkers went out and back only {cycles} times, too few to judge the error by"
        doubts.append((f"{text}. {LONGER}.", True))
    elif switched.shared < _LEAST_SHARED:
        hysteresis = last_trial([each.walker for each in walked]).hysteresis
        text = f"the works of the two directions lie {hysteresis:.0f} RT apart, and hardly overlap"
        doubts.append((f"{text}. {LONGER}, or lengthen sampling.switch.", True))
    if (drift := switched.drift) and _is_drifting(switched):
        text = f"the later switches give {drift.value:+.1f} RT against the earlier ones"
        doubts.append((f"{text}, so they are still drifting. {LONGER}.", True))
    if (memory := switched.memory) and memory.value > SIGNIFICANT * memory.error:
        text = "each switch resembles the one before, so the ends do not settle within a rest"
        doubts.append((f"{text}. The error counts that. Lengthen sampling.rest.", False))
    if broken := sum(each.broken for each in walked):
        text = f"{broken} of the cycles lost their last frame on the way, and are left out."
        doubts.append((text, False))
    return doubts
