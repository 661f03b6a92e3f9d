"""The tasks that the store still lacks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from kappax.store.plan import Plan
from kappax.workflow.legs.base import Leg
from kappax.workflow.runs import is_finished
from kappax.workflow.schedule import missing_segments
from kappax.workflow.segment import Segment
from kappax.workflow.stages import join_frames, stages_of
from kappax.workflow.survey import Survey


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
    last: Segment | None = None  # of the window before, if that is still to run
    for earlier, window in zip([None, *windows], windows, strict=False):
        has = stored.get(window.name, 0)
        stretches = missing_segments(has, wanted[window.name], leg.segment_samples)
        after, before = (leg.id,), None
        if stretches and window.name in stored:
            before = store.segments(leg.id, window.name)[-1]["folder"]
        elif stretches and leg.sequential and last:
            after, before = (last.id,), last.folder
        elif stretches and leg.sequential and earlier:
            before = store.segments(leg.id, earlier.name)[-1]["folder"]
        last = None
        for start, end in stretches:
            last = Segment(leg, window, start, end, before)
            label = f"{_name(leg)}: {window.name} to {end * interval:g} ps"
            needs = after if before else (*after, leg.survey.id)
            part = Simulation(last.simulate, last.needs, last.folder)
            yield Task(last.id, label, last.run, needs, last.cost, False, part)
            after, before = (last.id,), last.folder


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
