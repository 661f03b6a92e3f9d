"""From checked inputs to the legs of a campaign, and the tasks that the store still lacks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from kappax.restraints.site_request import SiteRequest
from kappax.store.plan import (
    Plan,
    PlannedBulk,
    PlannedLeg,
    PlannedSite,
    bulk_label,
    restraint_label,
    site_label,
)
from kappax.workflow.choices import BulkChoice, SiteChoice
from kappax.workflow.inputs import Inputs, TaggedSystem
from kappax.workflow.legs.base import Leg
from kappax.workflow.legs.bulk import BulkLeg
from kappax.workflow.legs.restraint import RestraintLeg
from kappax.workflow.legs.site import SiteLeg
from kappax.workflow.schedule import missing_segments
from kappax.workflow.segment import Segment
from kappax.workflow.survey import Survey
from kappax.workflow.workspace import Workspace


@dataclass(frozen=True)
class Task:
    id: str
    label: str
    action: Callable[[], None]
    after: tuple[str, ...] = ()
    cost: float = 0  # atoms times steps
    prepares: bool = True  # for windows, as against being part of one


def _surveys(
    inputs: Inputs, space: Workspace, label: str, tagged: TaggedSystem, held: SiteRequest | None
) -> list[Survey]:
    campaign, atoms, key = inputs.campaign, len(tagged.system.heavy), tagged.key
    return [
        Survey(space, label, key, atoms, campaign.seed, replica, held)
        for replica in range(1, campaign.replicas + 1)
    ]


def _planned(legs: list[Leg]) -> list[PlannedLeg]:
    return [
        PlannedLeg(
            id=leg.id,
            replica=leg.survey.replica,
            windows={window.name: leg.samples for window in leg.windows},
        )
        for leg in legs
    ]


def plan_campaign(inputs: Inputs, space: Workspace) -> tuple[list[Leg], Plan]:
    legs: list[Leg] = []
    bulk, sites = [], []
    for tagged, request, site in inputs.sites:
        name, ligand, sources = tagged.name, tagged.system.ligand, tagged.system.source_hashes()
        surveys = _surveys(inputs, space, site_label(name), tagged, request)
        definition = SiteChoice(surveys[0], request)
        bound: list[Leg] = [
            SiteLeg(site_label(name), s, ligand, sources, definition, site) for s in surveys
        ]
        lone: list[Leg] = [
            RestraintLeg(restraint_label(name), s, ligand, sources, definition, site)
            for s in surveys
        ]
        legs += bound + lone
        sites.append(
            PlannedSite(name=name, site_legs=_planned(bound), restraint_legs=_planned(lone))
        )
    for tagged, bulk_request in inputs.bulk:
        label, ligand = bulk_label(tagged.name), tagged.system.ligand
        surveys = _surveys(inputs, space, label, tagged, None)
        choice, sources = BulkChoice(surveys[0], bulk_request), tagged.system.source_hashes()
        replicas: list[Leg] = [BulkLeg(label, s, ligand, sources, choice) for s in surveys]
        legs += replicas
        bulk.append(PlannedBulk(name=tagged.name, legs=_planned(replicas)))
    campaign = inputs.campaign
    return legs, Plan(
        temperature_K=campaign.temperature,
        ligand=campaign.ligand.molecule,
        max_fraction=campaign.bulk.max_fraction,
        lipids_per_receptor=campaign.bulk.lipids_per_receptor,
        bulk=bulk,
        sites=sites,
        warnings=inputs.warnings,
        settings=campaign.model_dump(mode="json"),
    )


def _survey_task(survey: Survey) -> Iterator[Task]:
    if not survey.is_done():
        label = f"{survey.label}, replica {survey.replica}: equilibration and survey"
        yield Task(survey.id, label, survey.run, cost=survey.cost)


def _leg_tasks(leg: Leg) -> Iterator[Task]:
    store, choice, interval = leg.space.store, leg.choice, leg.space.sampling.interval
    name, survey = f"{leg.label}, replica {leg.survey.replica}", leg.survey.id
    if not store.has_choice(choice.id):
        yield from _survey_task(choice.survey)
        yield Task(choice.id, f"{choice.survey.label}: walls", choice.make, (choice.survey.id,))
    if not store.has_leg(leg.id):
        yield from _survey_task(leg.survey)
        yield Task(leg.id, f"{name}: measurements", leg.open, (survey, choice.id))
    stored = store.window_lengths(leg.id)
    for window in leg.windows:
        if window.name not in stored:
            yield from _survey_task(leg.survey)
        after: tuple[str, ...] = (leg.id, survey)
        for start, end in missing_segments(
            stored.get(window.name, 0), leg.samples, leg.segment_samples
        ):
            segment = Segment(leg, window, start, end)
            label = f"{name}: {window.name} to {end * interval:g} ps"
            yield Task(segment.id, label, segment.run, after, segment.cost, prepares=False)
            after = (segment.id,)


def missing_tasks(legs: list[Leg]) -> list[Task]:
    """What is on disk decides, never what an earlier process believed."""
    return list({task.id: task for leg in legs for task in _leg_tasks(leg)}.values())
