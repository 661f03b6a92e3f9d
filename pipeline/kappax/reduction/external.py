"""One leg's free energy from dhdl.xvg files that were made elsewhere."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from kappax.engine.xvg import Lambda, XvgWindow
from kappax.errors import InputError
from kappax.plurals import counted
from kappax.reduction.diagnostics import LegSamples, sampling_doubts
from kappax.reduction.schedules import label, linked_states, mixed, schedule_of
from kappax.reduction.values import Json, plain
from kappax.thermo.correlation import settled_mean, thinned
from kappax.thermo.estimators import trapezoid_weights
from kappax.units import Floats, thermal_energy

_UNRELATED = 6  # standard errors


def _trimmed(window: XvgWindow, before: float) -> XvgWindow:
    kept = window.times < before
    slopes = None if window.slopes is None else window.slopes[kept]
    return replace(window, times=window.times[kept], delta_h=window.delta_h[kept], slopes=slopes)


def _require_one_ensemble(first: XvgWindow, second: XvgWindow) -> None:
    """Two schedules with a state in common may be two legs, such as those of charges and of LJ."""
    if first.targets == second.targets:
        return
    shared = [x for x in first.targets if x in second.targets and x != first.state]
    series = [[a.delta_h[:, a.targets.index(x)] for a in (first, second)] for x in shared[:1]]
    if first.slopes is not None and second.slopes is not None:
        series = [list(pair) for pair in zip(first.slopes.T, second.slopes.T, strict=True)]
    for one, other in series:
        gap = settled_mean(one) - settled_mean(other)
        if abs(gap.value) > _UNRELATED * gap.error:
            raise mixed(f"λ schedules, and other energies at {label(first.state)}", first, second)


def _distinct_runs(windows: list[XvgWindow], warnings: list[str]) -> list[XvgWindow]:
    """Of one state. A file that starts inside the one before continues it; others are repeats."""
    runs: list[XvgWindow] = []
    for window in sorted(windows, key=lambda each: (each.times[0], -len(each.times), each.path)):
        size = len(window.times)
        values = (window.delta_h, window.slopes)
        copies = [
            run
            for run in runs
            if all(
                a is None or b is None or np.array_equal(a[:size], b)
                for a, b in zip((run.delta_h, run.slopes), values, strict=True)
            )
        ]
        if copies:
            warnings.append(f"Dropped {window.path}: its samples are those of {copies[0].path}.")
            continue
        if runs and runs[-1].times[0] < window.times[0] <= runs[-1].times[-1]:
            repeated = (runs[-1].times >= window.times[0]).sum()
            warnings.append(
                f"{runs[-1].path}: dropped {repeated} samples that {window.path} repeats."
            )
            runs[-1] = _trimmed(runs[-1], window.times[0])
        runs.append(window)
    for first, second in pairwise(runs):
        _require_one_ensemble(first, second)
    if len(runs) > 1:
        names = ", ".join(str(run.path) for run in runs)
        warnings.append(f"{label(runs[0].state)} is sampled by {names}, which are pooled.")
    return runs


@dataclass(frozen=True)
class _Kept:
    delta_h: Floats  # to each sampled state; NaN where the file has none
    slopes: Floats
    independent: float


def _kept(run: XvgWindow, states: list[Lambda], weight: Floats, all_samples: bool) -> _Kept:
    own = states.index(run.state)
    delta_h = np.full((len(run.times), len(states)), np.nan)
    delta_h[:, own] = 0
    for column, state in enumerate(states):
        if state in run.targets:
            delta_h[:, column] = run.delta_h[:, run.targets.index(state)]
    slopes = np.zeros((len(run.times), len(weight))) if run.slopes is None else run.slopes
    known = (i for i in np.flatnonzero(~np.isnan(delta_h[0])) if i != own)
    neighbour = delta_h[:, min(known, key=lambda i: abs(i - own - 0.25), default=own)]
    watched = neighbour if run.slopes is None else slopes @ weight
    rows, count = (np.arange(len(watched)), len(watched)) if all_samples else thinned(watched)
    return _Kept(delta_h[rows], slopes[rows], count)


def _coverage_warnings(
    schedule: list[Lambda], states: list[Lambda], runs: list[XvgWindow]
) -> list[str]:
    warnings = []
    if (states[0], states[-1]) != (schedule[0], schedule[-1]):
        warnings.append(
            f"This is ΔG from {label(states[0])} to {label(states[-1])} only, although the "
            f"schedule runs from {label(schedule[0])} to {label(schedule[-1])} or beyond."
        )
    inner = schedule[schedule.index(states[0]) : schedule.index(states[-1])]
    if absent := [state for state in inner if state not in states]:
        warnings.append(
            f"There is no file for {counted(len(absent), 'state')} on the way, "
            f"from {label(absent[0])}."
        )
    if any(len(set(run.targets)) < len(run.targets) for run in runs):
        warnings.append("The schedule lists a state twice. Its repeated ΔH column was dropped.")
    return warnings


def _among(samples: LegSamples, kept: list[int], states: list[Lambda]) -> LegSamples:
    return LegSamples(
        [samples.names[i] for i in kept],
        [samples.potentials[i][:, kept] for i in kept],
        [samples.slopes[i] for i in kept],
        trapezoid_weights(np.array(states)[kept]),
        [samples.independent[i] for i in kept],
    )


def reduce_files(windows: list[XvgWindow], all_samples: bool, warnings: list[str]) -> Json:
    schedule, by_state = schedule_of(windows, warnings), defaultdict(list)
    for window in windows:
        by_state[window.state].append(window)
    states = [state for state in schedule if state in by_state]
    if len(states) < 2:
        raise InputError(f"{windows[0].path}: only {label(states[0])} is given. Give every window.")
    warnings += _coverage_warnings(schedule, states, windows)
    weights, rt = trapezoid_weights(np.array(states)), thermal_energy(windows[0].temperature)
    kept = [
        [
            _kept(run, states, weight, all_samples)
            for run in _distinct_runs(by_state[state], warnings)
        ]
        for state, weight in zip(states, weights, strict=True)
    ]
    samples = LegSamples(
        [label(state) for state in states],
        [np.concatenate([run.delta_h for run in runs]) / rt for runs in kept],
        [np.concatenate([run.slopes for run in runs]) / rt for runs in kept],
        weights,
        [sum(run.independent for run in runs) for runs in kept],
    )
    for name, count in zip(samples.names, samples.independent, strict=True):
        if count < 2:
            raise InputError(
                f"{name} has one independent sample. Run longer, or use --all-samples."
            )
    estimates = samples.estimate(correlated=not all_samples)
    ti = None if any(window.slopes is None for window in windows) else estimates.ti
    used = sum(map(len, samples.potentials))
    if 0 < len(linked := linked_states(states, windows)) < len(states):
        apart = ", ".join(label(x) for i, x in enumerate(states) if i not in linked)
        warnings.append(
            f"MBAR, BAR and SOS leave out {apart}, since the files of the neighbouring states hold "
            "no ΔH to there. TI uses every window."
        )
        samples = _among(samples, linked, states)
        estimates = samples.estimate(correlated=not all_samples)
    for name, found, cause in (
        ("MBAR", estimates.mbar, "ΔH to all the states (calc-lambda-neighbors = -1) and overlap"),
        ("BAR", estimates.bar, "ΔH and overlap between each window and the next"),
        ("TI", ti, "dH/dλ in every file"),
    ):
        if found is None:
            warnings.append(f"There is no {name} value: it needs {cause}.")
    if all_samples:
        warnings.append("All samples count as independent, so the errors are too small.")
    else:
        warnings += [doubt[0].upper() + doubt[1:] for doubt in sampling_doubts(samples, estimates)]
    found_by = {"mbar": estimates.mbar, "bar": estimates.bar, "sos": estimates.sos, "ti": ti}
    return {
        "temperature_K": windows[0].temperature,
        "dG_kT": {name: plain(estimate) for name, estimate in found_by.items()},
        "samples": sum(len(window.times) for window in windows),
        "samples_used": used,
        "warnings": warnings,
    }
