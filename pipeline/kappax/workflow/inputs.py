"""Load and cross-check everything that a campaign names. Nothing is simulated or written."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kappax.campaign.loading import load_campaign
from kappax.campaign.settings import Campaign, Site, is_multiple
from kappax.engine.discovery import find_engine
from kappax.engine.installation import Engine
from kappax.engine.mdp import Protocol, macros
from kappax.errors import InputError
from kappax.files import content_key
from kappax.restraints.bulk import BulkRequest, bulk_request
from kappax.restraints.plumed import PlumedWriter
from kappax.restraints.site_request import SiteRequest, site_request
from kappax.systems.bilayer import uncounted_residents
from kappax.systems.ligand import require_one_hamiltonian
from kappax.systems.system import STRUCTURE, System, TopologyOptions, load_system


@dataclass(frozen=True)
class TaggedSystem:
    name: str
    system: System
    files: dict[str, str]

    @cached_property
    def key(self) -> str:
        """From the coordinates, not their text, which a new MDAnalysis might lay out otherwise."""
        frame = self.system.structure.frame
        numbers = [np.rint(1e4 * x).astype(int).tolist() for x in (frame.positions, frame.boxes)]
        return content_key(
            numbers, [text for name, text in self.files.items() if name != STRUCTURE]
        )


@dataclass(frozen=True)
class Inputs:
    campaign: Campaign
    protocol: Protocol
    plumed: PlumedWriter
    engine: Engine | None
    bulk: list[tuple[TaggedSystem, BulkRequest]]
    sites: list[tuple[TaggedSystem, SiteRequest, Site]]
    warnings: list[str]

    @property
    def systems(self) -> list[TaggedSystem]:
        return [entry[0] for entry in self.bulk] + [entry[0] for entry in self.sites]


def _topology_options(protocol: Protocol, engine: Engine | None) -> TopologyOptions:
    library = [Path(folder) for folder in os.environ.get("GMXLIB", "").split(":") if folder]
    if engine:
        library.append(engine.force_field_folder)
    return TopologyOptions(macros(protocol.dynamics()), macros(protocol.minimisation()), library)


def _bulk_systems(
    campaign: Campaign, options: TopologyOptions, folder: Path
) -> list[tuple[TaggedSystem, BulkRequest]]:
    loaded: dict[str, tuple[TaggedSystem, BulkRequest]] = {}
    for entry in campaign.bulk.systems:
        system = load_system(entry.structure, entry.topology, campaign.ligand.molecule, options)
        name = os.path.relpath(entry.structure, folder)
        tagged = TaggedSystem(name, system, system.tagged_files(copy=0))
        if tagged.key in loaded:
            raise InputError(
                f"bulk.systems has the same system twice, as {loaded[tagged.key][0].name} and "
                f"{name}, which would count it twice. Remove one, and raise replicas instead."
            )
        request = bulk_request(system, campaign.bulk.overrides_for(entry), campaign)
        loaded[tagged.key] = (tagged, request)
    return list(loaded.values())


def _site(
    site: Site, campaign: Campaign, options: TopologyOptions
) -> tuple[TaggedSystem, SiteRequest, Site]:
    system = load_system(site.structure, site.topology, campaign.ligand.molecule, options)
    request = site_request(system, site, campaign)
    return TaggedSystem(site.name, system, system.tagged_files(request.tagged)), request, site


def _cross_check(inputs: Inputs) -> None:
    campaign, systems = inputs.campaign, [tagged.system for tagged in inputs.systems]
    require_one_hamiltonian([system.topology for system in systems], campaign.ligand.molecule)
    present = sorted({name for system in systems for name in system.molecules})
    for lipid in campaign.bulk.lipids:
        if lipid not in present:
            raise InputError(
                f"bulk.lipids names {lipid!r}, which is in none of the systems. "
                f"Their molecules are {', '.join(present)}."
            )
    if not is_multiple(campaign.sampling.interval, step := inputs.protocol.time_step):
        raise InputError(
            f"sampling.interval = {campaign.sampling.interval:g} ps must be a whole number of "
            f"time steps of {step:g} ps."
        )


def load_inputs(path: Path, overrides: Mapping[str, object]) -> Inputs:
    campaign, templates = load_campaign(path, overrides)
    protocol = Protocol.load(templates, campaign.temperature)
    plumed = PlumedWriter.load(templates)
    engine = find_engine(campaign.engine.gmx, campaign.engine.plumed_kernel)
    options = _topology_options(protocol, engine)
    try:
        bulk = _bulk_systems(campaign, options, path.parent)
        sites = [_site(site, campaign, options) for site in campaign.sites]
        warnings = [campaign.note] if campaign.note else []
        warnings += [
            f"{tagged.name}: {resident} sits in the bilayer but is not in bulk.lipids, so it does "
            "not count towards the mole fraction. Add it there if it is a lipid."
            for tagged, request in bulk
            for resident in uncounted_residents(tagged.system, request.bilayer)
        ]
        inputs = Inputs(campaign, protocol, plumed, engine, bulk, sites, warnings)
        _cross_check(inputs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return inputs
