"""From checked inputs to the legs of a campaign, and its plan."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, groupby

from kappax.campaign.sampling import Sampling
from kappax.campaign.settings import Site
from kappax.planning.choices import BulkChoice, SiteChoice
from kappax.planning.environments.base import Environment
from kappax.planning.environments.bilayer import InBilayer
from kappax.planning.environments.gas import InGas
from kappax.planning.environments.neighbour import BesideEmpty, BesideFilled
from kappax.planning.environments.restraint import InSphere
from kappax.planning.environments.site import AtSite
from kappax.planning.environments.solution import InSolution
from kappax.planning.exchange import legs as exchanged
from kappax.planning.inputs import BulkInput, Inputs
from kappax.planning.leg import Leg, Origin
from kappax.planning.samplers import Windows, sampler_of
from kappax.planning.site_inputs import BoundSystem, SiteInput
from kappax.planning.survey import Survey
from kappax.planning.tagged import TaggedSystem
from kappax.planning.transformations import Decoupling, WallStrength
from kappax.planning.workspace import Workspace
from kappax.store.plan import (
    GAS_LABEL,
    Goal,
    Plan,
    PlannedLeg,
    PlannedSite,
    PlannedSystem,
    bulk_label,
    restraint_label,
    site_label,
)
from kappax.systems.solution import Solution
from kappax.systems.system import LONE_TOPOLOGY


def _surveys(
    inputs: Inputs, space: Workspace, label: str, tagged: TaggedSystem, bound: BoundSystem | None
) -> list[Survey]:
    campaign, atoms = inputs.campaign, len(tagged.system.heavy)
    keys = tuple(each.key for each in (tagged, *(bound.equivalents if bound else ())))
    first = Survey(space, label, keys, atoms, campaign.seed, 1, bound.request if bound else None)
    if bound:
        is_further = bound.renumbering is not None
        first = replace(first, surroundings=bound.surroundings, stays_held=is_further)
        first = replace(first, neighbour=bound.neighbour)
        first = replace(first, tethered=bound.tethered(campaign.bulk.lipids))
        first = replace(first, bilayer=bound.surroundings.bilayer if bound.surroundings else None)
    else:
        request = next(request for each, request in inputs.bulk if each is tagged)
        first = replace(first, bilayer=None if isinstance(request, Solution) else request.bilayer)
    return [replace(first, replica=replica) for replica in range(1, campaign.replicas + 1)]


def _planned(legs: list[Leg]) -> list[PlannedLeg]:
    return [leg.planned() for leg in legs]


def _decoupled(label: str, tagged: TaggedSystem, replicas: Sequence[Environment]) -> list[Leg]:
    space, origin = replicas[0].space, Origin.of(tagged.system)
    change = Decoupling(space, tagged.ion_wall, tagged.system.ligand)
    sampler = sampler_of(space, "site" if replicas[0].name == "site" else "bulk")
    return [Leg(label, change, each, sampler, origin) for each in replicas]


def _restraint_legs(own: BoundSystem, choice: SiteChoice, site: Site) -> list[Leg]:
    space, label = choice.survey.workspace, restraint_label(own.tagged.name)
    sampling, origin = space.sampling, Origin.of(own.tagged.system)
    change = WallStrength(space, None, choice.request.force_constant)
    windows = Windows.of_lone_ligand(space, sampling.restraint_window, sampling.restraint_discard)
    spheres = (InSphere(survey, choice, site, None) for survey in choice.replicas)
    return [Leg(label, change, sphere, windows, origin) for sphere in spheres]


def _planned_system(name: str, legs: list[Leg]) -> PlannedSystem:
    """The ligand's own leg comes first."""
    (_, own), *others = ((k, _planned(list(g))) for k, g in groupby(legs, lambda leg: leg.label))
    is_empty = bool((beside := legs[0].survey.neighbour) and beside.copy is None)
    return PlannedSystem(name=name, legs=own, companions=dict(others), is_neighbour_empty=is_empty)


def _site_surveys(inputs: Inputs, space: Workspace, bound: BoundSystem) -> list[Survey]:
    return _surveys(inputs, space, site_label(bound.tagged.name), bound.tagged, bound)


def _choices(inputs: Inputs, space: Workspace, name: str) -> tuple[SiteChoice, ...]:
    """Of each pose of that site."""
    entry = inputs.site_named(name)
    lent = _choices(inputs, space, lender) if (lender := entry.site.definition_from) else None
    return tuple(
        SiteChoice(tuple(_site_surveys(inputs, space, own)), own.request, lent[i] if lent else None)
        for i, (own, *_) in enumerate(entry.poses)
    )


def _restraint_lender(inputs: Inputs, site: Site) -> str | None:
    """One definition is one well, so its restraint leg is run once, and cancels in a comparison."""
    if not (name := site.definition_from) or site.further_poses or inputs.exchange:
        return None
    return name if inputs.site_named(name).site.coarse_wall == site.coarse_wall else None


def _site_legs(inputs: Inputs, space: Workspace, entry: SiteInput) -> tuple[list[Leg], PlannedSite]:
    site = entry.site
    choices, lender = _choices(inputs, space, site.name), _restraint_lender(inputs, site)
    before, after = tuple[SiteChoice, ...](), tuple[SiteChoice, ...]()
    if site.neighbour:
        beside = _choices(inputs, space, site.neighbour.name)
        is_first = any(each.name == site.name for each in inputs.campaign.sites)
        before, after = (before, beside) if is_first else (beside, after)

    def in_system(pose: int, bound: BoundSystem) -> list[Leg]:
        place = AtSite
        if bound.neighbour:
            place = BesideEmpty if bound.neighbour.copy is None else BesideFilled
        own = choices[pose], site, bound.renumbering, inputs.ligand.atom_names
        others = before + choices[:pose], choices[pose + 1 :] + after
        replicas = [place(each, *own, *others) for each in _site_surveys(inputs, space, bound)]
        if inputs.exchange:
            return exchanged.site_legs(inputs.exchange, bound.tagged, replicas)
        return _decoupled(site_label(bound.tagged.name), bound.tagged, replicas)

    legs: list[Leg] = []
    planned = []
    for pose, systems in enumerate(entry.poses):
        lone = [] if inputs.exchange or lender else _restraint_legs(systems[0], choices[pose], site)
        groups = [in_system(pose, bound) for bound in systems]
        legs += chain(*groups, lone)
        own, *further = map(_planned_system, (bound.tagged.name for bound in systems), groups)
        planned.append(
            PlannedSite(
                name=own.name,
                site_legs=own.legs,
                companions=own.companions,
                restraint_legs=_planned(lone),
                further_systems=further,
            )
        )
    cores = inputs.exchange.cores[site.name] if inputs.exchange else {}
    whole = {"name": site.name, "further_poses": planned[1:], "copies": site.copies}
    whole |= {"neighbour": site.neighbour and site.neighbour.name, "restraint_of": lender}
    whole["cores"] = {lipid: len(rows) for lipid, rows in cores.items()}
    return legs, planned[0].model_copy(update=whole)


def _bulk_legs(inputs: Inputs, space: Workspace, entry: BulkInput) -> list[Leg]:
    tagged, request = entry
    label = bulk_label(tagged.name)
    surveys = _surveys(inputs, space, label, tagged, None)
    if inputs.exchange:  # each replica's ligand gets other neighbours, as a receptor does
        around = inputs.exchange.systems[tagged.key].around
        shuffled = [replace(survey, surroundings=around) for survey in surveys]
        return exchanged.bulk_legs(inputs.exchange, tagged, shuffled)
    if isinstance(request, Solution):
        return _decoupled(label, tagged, [InSolution(survey, request) for survey in surveys])
    choice = BulkChoice(surveys[0], request)
    return _decoupled(label, tagged, [InBilayer(survey, choice) for survey in surveys])


def _gas_legs(inputs: Inputs, space: Workspace) -> list[Leg]:
    if not inputs.needs_gas_leg:
        return []
    tagged, sampling = inputs.bulk[0][0], space.sampling
    system, text, ligand = tagged.system, tagged.files[LONE_TOPOLOGY], tagged.system.ligand
    change, origin = Decoupling(space, None, ligand), Origin.of(system)
    windows = Windows.of_lone_ligand(space, min(sampling.window, sampling.restraint_window), None)
    return [
        Leg(
            GAS_LABEL, change, InGas(s, system.copies[0], text, ligand.has_charges), windows, origin
        )
        for s in _surveys(inputs, space, bulk_label(tagged.name), tagged, None)
    ]


def _goal(sampling: Sampling, legs: list[Leg]) -> Goal | None:
    if sampling.target_error is None:
        return None
    return Goal(
        error_kj_mol=sampling.target_error,
        budget_core_hours=sampling.budget,
        fixed_samples={leg.label: leg.fixed_samples for leg in legs},
    )


def plan_campaign(inputs: Inputs, space: Workspace) -> tuple[list[Leg], Plan]:
    campaign, gas = inputs.campaign, _gas_legs(inputs, space)
    sites = [_site_legs(inputs, space, entry) for entry in inputs.sites]
    bulk = [(entry[0].name, _bulk_legs(inputs, space, entry)) for entry in inputs.bulk]
    groups = [*(group for group, _ in sites), *(group for _, group in bulk), gas]
    legs = [leg for group in groups for leg in group]
    return legs, Plan(
        revision=inputs.revision,
        temperature_K=campaign.temperature,
        ligand=campaign.ligand.molecule,
        ligand_is_charged=bool(inputs.ligand.net_charge),
        host=campaign.ligand.replaces,
        competitors=list(campaign.ligand.competitors),
        geometry=campaign.bulk.geometry,
        solvent=list(campaign.bulk.solvent) if campaign.bulk.solvent else None,
        max_fraction=inputs.max_fraction,
        lipids_per_receptor=campaign.bulk.lipids_per_receptor,
        receptor_molarity=campaign.bulk.receptor_concentration,
        bulk=[_planned_system(name, group) for name, group in bulk],
        sites=[planned for _, planned in sites],
        compared=list(campaign.compare),
        gas_legs=_planned(gas),
        goal=_goal(campaign.sampling, legs),
        warnings=inputs.warnings,
        settings=campaign.model_dump(mode="json", exclude={"cluster"}),
    )
