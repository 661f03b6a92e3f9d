"""The tasks that the store still lacks."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from kappax.planning.legs.base import Leg
from kappax.planning.schedule import RELAXATION, Window, bridge, missing_segments
from kappax.planning.survey import Survey
from kappax.simulation.segment import Segment
from kappax.simulation.stages import join_frames, stages_of
from kappax.store.plan import DECOUPLED, Plan
from kappax.store.run_folders import is_finished

_BRIDGE_STEPS = 200
_Origin = tuple[tuple[str, ...], str | None]  # the tasks to await, and the folder to go on from


@dataclass(frozen=True)
class Simulation:
    """The part of a task that a worker can do without the output folder. Paths are within that."""

    run: Callable[[], object]
    needs: tuple[str, ...]
    folder: str


@dataclass(frozen=True)
class Task:
    id: str
    label: str
    action: Callable[[], None]  # it skips whatever is done already
    after: tuple[str, ...] = ()
    cost: float = 0  # atoms times steps
    prepares: bool = True  # for windows, as against being part of one
    simulation: Simulation | None = None


def survey_tasks(survey: Survey) -> Iterator[Task]:
    if survey.is_done():
        return
    name, stages = f"{survey.label}, replica {survey.replica}", stages_of(survey)
    earlier: tuple[str, ...] = ()
    for stage in stages:
        if not is_finished(survey.workspace.folder / stage.folder):
            key = f"{survey.id}/{stage.folder.rpartition('/')[2]}"
            part = Simulation(stage.run, stage.needs, stage.folder)
            yield Task(key, f"{name}: {stage.kind}", stage.run, earlier, stage.cost, True, part)
            earlier = (key,)
    parts = [stage.folder for stage in stages if stage.kind == "survey"]
    yield Task(survey.id, f"{name}: frames", partial(join_frames, survey, parts), earlier)


def _name(leg: Leg) -> str:
    return f"{leg.label}, replica {leg.survey.replica}"


def _segment_tasks(
    leg: Leg, window: Window, stretches: list[tuple[int, int]], origin: _Origin
) -> Iterator[Task]:
    after, before = origin
    for start, end in stretches:
        segment = Segment(leg, window, start, end, before)
        label = f"{_name(leg)}: {window.name} to {end * leg.space.sampling.interval:g} ps"
        part = Simulation(segment.simulate, segment.needs, segment.folder)
        yield Task(segment.id, label, segment.run, after, segment.cost, False, part)
        after, before = (segment.id,), segment.folder


def window_tasks(leg: Leg, wanted: dict[str, int]) -> Iterator[Task]:
    """To bring each window to its number of samples."""
    space, store = leg.space, leg.space.store
    stored, possible = store.window_lengths(leg.id), {w.name: w for w in leg.possible_windows}
    windows = [possible[name] for name in sorted(wanted, reverse=leg.start == DECOUPLED)]
    stretches = {
        w: missing_segments(stored.get(w.name, 0), wanted[w.name], leg.segment_samples)
        for w in windows
    }
    if leg.start == DECOUPLED and windows[0].name not in stored:
        samples = space.samples_in(space.sampling.relaxation_time)
        stretches[RELAXATION] = missing_segments(0, samples, leg.segment_samples)
        windows.insert(0, RELAXATION)

    def stored_end(window: Window) -> _Origin:
        return (leg.id,), store.segments(leg.id, window.name)[-1]["folder"]

    def coming_end(window: Window, which: int) -> _Origin:
        segment = Segment(leg, window, *stretches[window][which], None)
        return (segment.id,), segment.folder

    def soonest_end(window: Window) -> _Origin:
        return stored_end(window) if window.name in stored else coming_end(window, 0)

    def origin(window: Window, earlier: Window | None) -> _Origin:
        if window.name in stored:
            return stored_end(window)
        if earlier and (leg.sequential or earlier == RELAXATION):
            return coming_end(earlier, -1) if stretches[earlier] else stored_end(earlier)
        if earlier and leg.start:
            return soonest_end(earlier)
        if not leg.start and leg.starts_from_last_window(window):
            return soonest_end(windows[-1])
        return (leg.id, leg.survey.id), None

    for earlier, window in zip([None, *windows], windows, strict=False):
        if not stretches[window]:
            continue
        start = origin(window, earlier)
        for step in bridge(earlier, window) if earlier and window.name not in stored else []:
            stretches[step] = [(0, math.ceil(_BRIDGE_STEPS / space.stride))]
            yield from _segment_tasks(leg, step, stretches[step], start)
            start = coming_end(step, 0)
        yield from _segment_tasks(leg, window, stretches[window], start)


def _leg_tasks(leg: Leg, wanted: dict[str, int]) -> Iterator[Task]:
    store, name = leg.space.store, _name(leg)
    for choice in leg.choices:
        if not store.has_choice(choice.id):
            surveys = tuple(survey.id for survey in choice.surveys)
            yield Task(choice.id, f"{choice.survey.label}: walls", choice.make, surveys)
    if not store.has_leg(leg.id):
        walls = (choice.id for choice in leg.choices)
        yield Task(leg.id, f"{name}: measurements", leg.open, (leg.survey.id, *walls))
    yield from window_tasks(leg, wanted)


def missing_tasks(legs: list[Leg], plan: Plan) -> list[Task]:
    """What is on disk decides, never what an earlier process believed."""
    wanted = plan.windows_by_leg()
    tasks = {task.id: task for leg in legs for task in _leg_tasks(leg, wanted[leg.id])}
    awaited = {key for task in tasks.values() for key in task.after}
    surveys = {leg.survey.id: leg.survey for leg in reversed(legs) if leg.survey.id in awaited}
    return [*(task for s in surveys.values() for task in survey_tasks(s)), *tasks.values()]
