"""The path through λ that a set of dhdl.xvg files tells of, even if windows were added later."""

from itertools import combinations

import numpy as np

from kappax.engine.xvg import Lambda, XvgWindow
from kappax.errors import InputError


def label(state: Lambda) -> str:
    return f"λ = {state[0]:g}" if len(state) == 1 else f"λ = ({', '.join(f'{x:g}' for x in state)})"


def mixed(what: str, first: XvgWindow, second: XvgWindow) -> InputError:
    return InputError(
        f"{first.path} and {second.path} have different {what}. Give the files of one leg."
    )


def _named(window: XvgWindow) -> set[Lambda]:
    return {window.state, *window.targets}


def _as_numbered(windows: list[XvgWindow]) -> list[Lambda] | None:
    """Every state that the files name, by its number. None if they number them differently."""
    states: dict[int, Lambda] = {window.index or 0: window.state for window in windows}
    for window in windows:
        own = window.index or 0
        # Its ΔH columns are a run of the schedule that includes its own state.
        starts = [own - i for i, state in enumerate(window.targets) if state == window.state]
        runs = [dict(enumerate(window.targets, start)) for start in starts if start >= 0]
        fitting = (
            run
            for run in runs or [{own: window.state}]
            if all(states.get(i, state) == state for i, state in run.items())
        )
        if (run := next(fitting, None)) is None:
            return None
        states |= run
    return list(dict.fromkeys(states[index] for index in sorted(states)))


def _one_way(states: set[Lambda], lists: list[list[Lambda]]) -> list[Lambda] | None:
    """With each component moving only as it mostly does in the lists. None if no order does so."""
    votes = sum(np.sign(np.diff(each, axis=0)).sum(axis=0) for each in lists if each)
    signs = np.where(np.asarray(votes) < 0, -1, 1)
    ordered = sorted(states, key=lambda state: tuple(signs * np.array(state)))
    return ordered if (signs * np.diff(ordered, axis=0) >= 0).all() else None


def _require_only_additions(windows: list[XvgWindow], path: list[Lambda]) -> None:
    """Where two files' stretches of the path overlap, states may be added but not exchanged."""
    sampled, place = {window.state for window in windows}, {x: i for i, x in enumerate(path)}
    for pair in combinations({frozenset(_named(w)): w for w in windows}.values(), 2):
        first, second = ({place[state] for state in _named(window)} for window in pair)
        common = set(range(max(min(first), min(second)), min(max(first), max(second)) + 1))
        extras = (first - second) & common, (second - first) & common
        if all(extras) and any(path[i] not in sampled for i in extras[0] | extras[1]):
            raise mixed("λ schedules", *pair)


def schedule_of(windows: list[XvgWindow], warnings: list[str]) -> list[Lambda]:
    """Every state that the files name, from one end to the other."""
    for window in windows:
        if abs(window.temperature - windows[0].temperature) > 1e-6:
            both = f"{windows[0].temperature:g} K and {window.temperature:g} K"
            raise mixed(f"temperatures, {both}", windows[0], window)
        if window.components != windows[0].components:
            raise mixed("λ schedules", windows[0], window)
    states = {state for window in windows for state in _named(window)}
    if any(window.index is None for window in windows):
        return sorted(states)
    numbered = _as_numbered(windows)
    path = _one_way(states, [numbered] if numbered else [window.targets for window in windows])
    if numbered and path is None:
        warnings.append(
            "λ turns back on the way, so the states are taken in the order of their numbers, from "
            f"{label(numbered[0])} to {label(numbered[-1])}. Check that these are the leg's ends."
        )
        return numbered
    if path is None:
        other = next((w for w in windows if w.targets != windows[0].targets), windows[-1])
        raise mixed("λ schedules", windows[0], other)
    if numbered is None:
        _require_only_additions(windows, path)
    if path != numbered:
        warnings.append(
            "The states' numbers do not follow λ, as when windows are added later. They are taken "
            f"in the order of λ, from {label(path[0])} to {label(path[-1])}. Check that all the "
            "files are of one leg."
        )
    return path


def linked_states(states: list[Lambda], windows: list[XvgWindow]) -> list[int]:
    """The longest chain from the first state to the last in which neighbours have each other's ΔH.

    As positions in `states`, and empty if there is none.
    """
    seen = [set.intersection(*(_named(w) for w in windows if w.state == x)) for x in states]
    chains = {0: [0]}
    for last in range(1, len(states)):
        before = [i for i in chains if states[last] in seen[i] and states[i] in seen[last]]
        if before:
            chains[last] = [*max((chains[i] for i in before), key=len), last]
    return chains.get(len(states) - 1, [])
