"""The tasks that the store still lacks."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from kappax.engine.runner import CHECKPOINT, FINAL_STRUCTURE
from kappax.planning.leg import Leg
from kappax.planning.schedule import RELAXATION, Window, missing_segments
from kappax.planning.survey import Survey
from kappax.progress import log
from kappax.simulation.segment import Segment
from kappax.simulation.stages import join_frames, stages_of
from kappax.store.plan import DECOUPLED, Plan
from kappax.store.run_folders import RUNS, finished_stretches, is_finished, is_intact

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
    earlier = (*(origin.id for origin in survey.lineage[:-1]), *survey.chosen_before)
    for stage in stages:
        if not is_finished(survey.workspace.folder / stage.folder):
            key = f"{survey.id}/{stage.folder.rpartition('/')[2]}"
            part = Simulation(stage.run, stage.needs, stage.folder)
            yield Task(key, f"{name}: {stage.kind}", stage.run, earlier, stage.cost, True, part)
            earlier = (key,)
    yield Task(survey.id, f"{name}: frames", partial(join_frames, survey, stages), earlier)


def _name(leg: Leg) -> str:
    return f"{leg.label}, replica {leg.survey.replica}"


def _segment_tasks(
    leg: Leg, window: Window, stretches: list[tuple[int, int]], origin: _Origin
) -> Iterator[Task]:
    after, before = origin
    for start, end in stretches:
        segment = Segment(leg, window, start, end, before)
        short_name = window.name.partition("_beat")[0]
        label = f"{_name(leg)}: {short_name} to {end * leg.space.sampling.interval:g} ps"
        part = Simulation(segment.simulate, segment.needs, segment.folder)
        yield Task(segment.id, label, segment.run, after, segment.cost, False, part)
        after, before = (segment.id,), segment.folder


def _stretches(leg: Leg, window: Window, stored: int, wanted: int) -> list[tuple[int, int]]:
    """Runs that are finished but not in the store come first, whatever their lengths."""
    found = finished_stretches(leg.space.folder / RUNS / leg.id / window.name, "", stored)
    done = [(start, end) for start, end in found if end <= wanted]
    reached = done[-1][1] if done else stored
    return done + missing_segments(reached, wanted, leg.sampler.segment_samples)


def _brief(leg: Leg) -> list[tuple[int, int]]:
    return [(0, math.ceil(_BRIDGE_STEPS / leg.space.stride))]


def _relaxing(leg: Leg) -> list[tuple[int, int]]:
    samples = leg.space.samples_in(leg.space.sampling.relaxation_time)
    return missing_segments(0, samples, leg.sampler.segment_samples)


def _restart(leg: Leg, window: Window, stored: int) -> list[Task]:
    """From the survey back to a window whose last run is lost. None of this gives samples."""
    target = replace(window, name="end", state=leg.sampler.state_after(window, stored))
    usual, place = leg.transformation.windows, (target.state, target.strength)
    path = [each for each in usual if (each.state, each.strength) < place]
    if leg.start == DECOUPLED and not leg.transformation.relaxation:  # its survey is at that end
        path = [each for each in reversed(usual) if (each.state, each.strength) > place]
    stem = f"{RELAXATION.name}-back-to-{window.name}-after-{stored}"
    tasks: list[Task] = []
    origin: _Origin = (leg.id, leg.survey.id), None
    for step in (*path, target):
        run = replace(step, name=f"{stem}-at-{step.name}", is_stored=False)
        tasks += _segment_tasks(leg, run, _relaxing(leg) if step is target else _brief(leg), origin)
        origin = _end_of(tasks[-1])
    return tasks


def _end_of(task: Task) -> _Origin:
    assert task.simulation
    return (task.id,), task.simulation.folder


def window_tasks(leg: Leg, wanted: dict[str, int]) -> list[Task]:
    """To bring each window to its number of samples."""
    space, store, tasks = leg.space, leg.space.store, dict[str, Task]()
    stored, windows = store.window_lengths(leg.id), leg.in_turn(wanted)
    stretches = {w: _stretches(leg, w, stored.get(w.name, 0), wanted[w.name]) for w in windows}
    relaxation = leg.transformation.relaxation
    if relaxation and leg.start == DECOUPLED and windows[0].name not in stored:
        stretches[relaxation] = _relaxing(leg)
        windows.insert(0, relaxation)

    def add(new: Iterable[Task]) -> _Origin:
        new = list(new)
        tasks.update({task.id: task for task in new})
        return _end_of(new[-1])

    def stored_end(window: Window) -> _Origin:
        last = store.segments(leg.id, window.name)[-1]["folder"]
        if any(is_intact(space.folder / last / name) for name in (FINAL_STRUCTURE, CHECKPOINT)):
            return (leg.id,), last
        log.warning("The last frame in %s is lost. That window will relax anew.", last)
        return add(_restart(leg, window, stored[window.name]))

    def coming_end(window: Window, which: int) -> _Origin:
        segment = Segment(leg, window, *stretches[window][which], None)
        return (segment.id,), segment.folder

    def soonest_end(window: Window) -> _Origin:
        return stored_end(window) if window.name in stored else coming_end(window, 0)

    def origin(window: Window, earlier: Window | None) -> _Origin:
        if window.name in stored:
            return stored_end(window)
        if earlier and (leg.sampler.sequential or earlier == relaxation):
            return coming_end(earlier, -1) if stretches[earlier] else stored_end(earlier)
        if earlier and leg.start:
            return soonest_end(earlier)
        if not leg.start and leg.sampler.starts_from_last_window(window):
            return soonest_end(windows[-1])
        return (leg.id, leg.survey.id), None

    for earlier, window in zip([None, *windows], windows, strict=False):
        if not stretches[window]:
            continue
        start, is_new = origin(window, earlier), window.name not in stored
        for step in leg.transformation.bridge(earlier, window) if earlier and is_new else []:
            start = add(_segment_tasks(leg, step, _brief(leg), start))
        add(_segment_tasks(leg, window, stretches[window], start))
    return list(tasks.values())


def _leg_tasks(leg: Leg, wanted: dict[str, int]) -> Iterator[Task]:
    store, name = leg.space.store, _name(leg)
    for choice in leg.environment.choices:
        if not store.has_choice(choice.id):
            surveys = tuple(survey.id for survey in choice.surveys)
            yield Task(choice.id, f"{choice.survey.label}: walls", choice.make, surveys)
    if not store.has_leg(leg.id):
        walls = (choice.id for choice in leg.environment.choices)
        yield Task(leg.id, f"{name}: measurements", leg.open, (leg.survey.id, *walls))
    yield from window_tasks(leg, wanted)


def missing_tasks(legs: list[Leg], plan: Plan) -> list[Task]:
    """What is on disk decides, never what an earlier process believed."""
    wanted = plan.windows_by_leg()
    tasks = {task.id: task for leg in legs for task in _leg_tasks(leg, wanted[leg.id])}
    return with_surveys(legs, list(tasks.values()))


def with_surveys(legs: list[Leg], tasks: list[Task]) -> list[Task]:
    """Those that these tasks await come first."""
    missing = list(tasks)
    surveys = {survey.id: survey for leg in reversed(legs) for survey in leg.survey.lineage}
    for depth in sorted({len(survey.lineage) for survey in surveys.values()}, reverse=True):
        awaited = {key for task in missing for key in task.after}
        due = (s for s in surveys.values() if len(s.lineage) == depth and s.id in awaited)
        missing[:0] = (task for survey in due for task in survey_tasks(survey))
    return missing
