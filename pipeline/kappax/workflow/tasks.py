"""The tasks that the store still lacks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from kappax.workflow.legs.base import Leg
from kappax.workflow.schedule import missing_segments
from kappax.workflow.segment import Segment
from kappax.workflow.survey import Survey


@dataclass(frozen=True)
class Task:
    id: str
    label: str
    action: Callable[[], None]
    after: tuple[str, ...] = ()
    cost: float = 0  # atoms times steps
    prepares: bool = True  # for windows, as against being part of one


def _survey_task(survey: Survey) -> Iterator[Task]:
    if not survey.is_done():
        label = f"{survey.label}, replica {survey.replica}: equilibration and survey"
        yield Task(survey.id, label, survey.run, cost=survey.cost)


def _leg_tasks(leg: Leg) -> Iterator[Task]:
    store, interval = leg.space.store, leg.space.sampling.interval
    name, survey = f"{leg.label}, replica {leg.survey.replica}", leg.survey.id
    for choice in leg.choices:
        if not store.has_choice(choice.id):
            yield from _survey_task(choice.survey)
            yield Task(choice.id, f"{choice.survey.label}: walls", choice.make, (choice.survey.id,))
    if not store.has_leg(leg.id):
        yield from _survey_task(leg.survey)
        walls = (choice.id for choice in leg.choices)
        yield Task(leg.id, f"{name}: measurements", leg.open, (survey, *walls))
    stored = store.window_lengths(leg.id)
    after: tuple[str, ...] = ()
    for before, window in zip([None, *leg.windows], leg.windows, strict=False):
        is_new = window.name not in stored
        follows = before if is_new and leg.sequential else None
        if is_new and not follows:
            yield from _survey_task(leg.survey)
        after = (leg.id, survey, *(after[-1:] if follows else ()))
        for start, end in missing_segments(
            stored.get(window.name, 0), leg.samples, leg.segment_samples
        ):
            segment = Segment(leg, window, start, end, follows)
            label = f"{name}: {window.name} to {end * interval:g} ps"
            yield Task(segment.id, label, segment.run, after, segment.cost, prepares=False)
            after = (segment.id,)


def missing_tasks(legs: list[Leg]) -> list[Task]:
    """What is on disk decides, never what an earlier process believed."""
    return list({task.id: task for leg in legs for task in _leg_tasks(leg)}.values())
