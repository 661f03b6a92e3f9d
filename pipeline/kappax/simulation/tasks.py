"""The tasks that the store still lacks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from kappax.planning.legs.base import Leg
from kappax.planning.schedule import Window, missing_segments
from kappax.planning.survey import Survey
from kappax.simulation.segment import Segment
from kappax.simulation.stages import join_frames, stages_of
from kappax.store.plan import Plan
from kappax.store.run_folders import is_finished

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


def _survey_tasks(survey: Survey) -> Iterator[Task]:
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


def window_tasks(leg: Leg, wanted: dict[str, int]) -> Iterator[Task]:
    """To bring each window to its number of samples."""
    store, interval = leg.space.store, leg.space.sampling.interval
    stored, possible = store.window_lengths(leg.id), {w.name: w for w in leg.possible_windows}
    windows = [possible[name] for name in wanted]
    stretches = {
        w: missing_segments(stored.get(w.name, 0), wanted[w.name], leg.segment_samples)
        for w in windows
    }

    def stored_end(window: Window) -> _Origin:
        return (leg.id,), store.segments(leg.id, window.name)[-1]["folder"]

    def coming_end(window: Window, which: int) -> _Origin:
        segment = Segment(leg, window, *stretches[window][which], None)
        return (segment.id,), segment.folder

    def origin(window: Window, earlier: Window | None) -> _Origin:
        if window.name in stored:
            return stored_end(window)
        if leg.sequential and earlier:
            return coming_end(earlier, -1) if stretches[earlier] else stored_end(earlier)
        if leg.starts_decoupled(window):
            last = windows[-1]
            return stored_end(last) if last.name in stored else coming_end(last, 0)
        return (leg.id, leg.survey.id), None

    for earlier, window in zip([None, *windows], windows, strict=False):
        if not stretches[window]:
            continue
        after, before = origin(window, earlier)
        for start, end in stretches[window]:
            segment = Segment(leg, window, start, end, before)
            label = f"{_name(leg)}: {window.name} to {end * interval:g} ps"
            part = Simulation(segment.simulate, segment.needs, segment.folder)
            yield Task(segment.id, label, segment.run, after, segment.cost, False, part)
            after, before = (segment.id,), segment.folder


def _leg_tasks(leg: Leg, wanted: dict[str, int]) -> Iterator[Task]:
    store, name = leg.space.store, _name(leg)
    for choice in leg.choices:
        if not store.has_choice(choice.id):
            yield Task(choice.id, f"{choice.survey.label}: walls", choice.make, (choice.survey.id,))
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
    return [*(task for s in surveys.values() for task in _survey_tasks(s)), *tasks.values()]
