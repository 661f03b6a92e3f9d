"""Load and cross-check everything that a campaign names. Nothing is simulated or written."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from kappax.campaign.loading import load_campaign
from kappax.campaign.sampling import is_multiple
from kappax.campaign.settings import BulkSystem, Campaign, Site, SiteSystem
from kappax.campaign.templates import REVISION
from kappax.engine.discovery import find_engine
from kappax.engine.installation import Engine, Versions, cached_engine, include_folders
from kappax.engine.mdp import Protocol, macros
from kappax.errors import InputError
from kappax.planning.exchange.inputs import Exchanger, ion_of_sign, uncounted_rivals
from kappax.planning.exchange.systems import ExchangeInputs, exchange_inputs
from kappax.planning.input_warnings import (
    bulk_warnings,
    charge_warnings,
    force_field_warnings,
    host_warnings,
    salt_warnings,
)
from kappax.planning.long_step import choose_step
from kappax.planning.neighbour_inputs import read_beside_neighbour
from kappax.planning.site_inputs import LoadedSite, SiteInput, SiteReader
from kappax.planning.tagged import TaggedSystem, Tagger
from kappax.planning.workspace import Workspace
from kappax.restraints.bulk import BulkRequest, bulk_request
from kappax.restraints.plumed import PlumedWriter
from kappax.restraints.stiffness import softened
from kappax.store.plan import COUPLED, DECOUPLED
from kappax.store.samples import Store
from kappax.systems.charges import rounding_notes
from kappax.systems.ions import choose_counter_ions
from kappax.systems.ligand import Ligand, require_one_hamiltonian
from kappax.systems.solution import Solution, describe_solution
from kappax.systems.system import System, TopologyOptions, load_system

_BILAYER_LIMIT, _DILUTE_LIMIT = 0.5, 0.02  # mole fractions; the second is about 1 M in water


BulkInput = tuple[TaggedSystem, BulkRequest | Solution]


@dataclass(frozen=True)
class Inputs:
    campaign: Campaign
    protocol: Protocol
    plumed: PlumedWriter
    engine: Engine | None
    bulk: list[BulkInput]
    sites: list[SiteInput]
    warnings: list[str]
    revision: int
    tag: Tagger
    exchange: ExchangeInputs | None

    @property
    def systems(self) -> list[TaggedSystem]:
        bound = (each for site in self.sites for pose in site.poses for each in pose)
        return [tagged for tagged, _ in self.bulk] + [each.tagged for each in bound]

    @property
    def systems_with_copies(self) -> list[TaggedSystem]:
        """Also those that stand for a site's equivalent copies, and those with a hybrid."""
        bound = (each for site in self.sites for pose in site.poses for each in pose)
        equivalents = [tagged for each in bound for tagged in each.equivalents]
        return self.systems + equivalents + (self.exchange.tagged if self.exchange else [])

    def site_named(self, name: str) -> SiteInput:
        return next(entry for entry in self.sites if entry.site.name == name)

    def further_system(self, structure: Path, topology: Path) -> TaggedSystem:
        """One that is in no leg, under the same settings."""
        options = _topology_options(self.protocol, self.engine)
        system = load_system(structure, topology, self.ligand.name, options)
        return self.tag(structure.name, system, 0)

    @property
    def includes_engine_files(self) -> bool:
        """A force field that comes with GROMACS may differ between its versions."""
        files = (path for tagged in self.systems for path in tagged.system.topology.files)
        engine = self.engine
        return engine is not None and any(engine.force_field_folder in f.parents for f in files)

    def workspace(self, folder: Path, versions: Versions) -> Workspace:
        alternates = self.campaign.protocol != "paper"
        starts = (COUPLED, DECOUPLED if alternates else COUPLED) if self.revision > 1 else None
        sampling = self.campaign.sampling
        return Workspace(folder, versions, self.protocol, self.plumed, sampling, starts)

    @property
    def ligand(self) -> Ligand:
        return self.systems[0].system.ligand

    @property
    def needs_gas_leg(self) -> bool:
        """For a true P⁰, which a charged ligand and an exchange do not have."""
        decoupled = self.ligand.has_internal_pairs and self.protocol.decouples_internal_pairs
        return decoupled and not (self.ligand.net_charge or self.exchange)

    @property
    def max_fraction(self) -> float:
        fractions = [bulk.fraction for _, bulk in self.bulk if isinstance(bulk, Solution)]
        default = max(_DILUTE_LIMIT, *fractions) if fractions else _BILAYER_LIMIT
        return self.campaign.bulk.max_fraction or default


def _topology_options(protocol: Protocol, engine: Engine | None) -> TopologyOptions:
    library = include_folders(engine)
    return TopologyOptions(macros(protocol.dynamics()), macros(protocol.minimisation()), library)


def _bulk_request(system: System, entry: BulkSystem, campaign: Campaign) -> BulkRequest | Solution:
    if campaign.bulk.geometry == "solution":
        return describe_solution(system, campaign.bulk.solvent)
    return bulk_request(system, campaign.bulk.overrides_for(entry), campaign)


def _bulk_inputs(
    loaded: list[tuple[BulkSystem, System]], campaign: Campaign, tag: Tagger, folder: Path
) -> list[BulkInput]:
    inputs: dict[str, BulkInput] = {}
    for entry, system in loaded:
        tagged = tag(os.path.relpath(entry.structure, folder), system, 0)
        if tagged.key in inputs:
            raise InputError(
                f"bulk.systems has the same system twice, as {inputs[tagged.key][0].name} and "
                f"{tagged.name}, which would count it twice. Remove one, and raise replicas."
            )
        inputs[tagged.key] = (tagged, _bulk_request(system, entry, campaign))
    return list(inputs.values())


def _load_systems(
    campaign: Campaign,
    protocol: Protocol,
    plumed: PlumedWriter,
    engine: Engine | None,
    folder: Path,
    revision: int,
) -> Inputs:
    options = _topology_options(protocol, engine)

    def load(entry: BulkSystem | Site | SiteSystem) -> System:
        return load_system(entry.structure, entry.topology, campaign.ligand.molecule, options)

    bulk = [(entry, load(entry)) for entry in campaign.bulk.systems]
    sites = {site.name: LoadedSite.load(site, load) for site in campaign.every_site}
    systems = list(
        chain((system for _, system in bulk), *(site.systems for site in sites.values()))
    )
    topologies = [system.topology for system in systems]
    require_one_hamiltonian(topologies, campaign.ligand.molecule)
    ligand, warnings = bulk[0][1].ligand, [campaign.note] if campaign.note else []
    if campaign.protocol == "paper":
        restraints, changes = softened(campaign, ligand.lightest_mass, protocol.time_step)
        campaign = campaign.model_copy(update={"restraints": restraints})
        warnings += changes
    ion, is_exchanged = campaign.ligand.counter_ion, bool(campaign.ligand.replaces)
    if is_exchanged and revision == 1:
        raise InputError("a folder of the earlier protocol cannot exchange. Choose a new --out.")
    ion = ion_of_sign(topologies[0], ion, -ligand.net_charge) if is_exchanged else ion
    ions = choose_counter_ions(topologies, ligand, ion)
    solvent = {name for _, system in bulk for name in system.molecules} - set(campaign.bulk.lipids)
    tag = Tagger(campaign, ions, solvent, protocol)
    bulk_inputs = _bulk_inputs(bulk, campaign, tag, folder)
    exchanger, exchange = Exchanger.of(systems, tag) if is_exchanged else None, None
    core = exchanger.core if exchanger else None
    reader = SiteReader(sites, tag, protocol.cutoff, folder, load, revision, core)
    site_inputs = [
        read_beside_neighbour(reader, x, warnings) if x.site.neighbour else reader.read(x)
        for x in sites.values()
    ]
    if revision > 1 and campaign.sampling.decoupled_start != 1:
        warnings.append("sampling.decoupled_start has no effect, as legs come from both ends.")
    for tagged, request in bulk_inputs:
        warnings += bulk_warnings(tagged.name, tagged.system, request)
    counted = campaign.bulk.lipids or campaign.bulk.solvent or solvent
    for own in (each.tagged for site in site_inputs for each in site.poses[0]):
        warnings += host_warnings(own.name, own.system, bulk[0][1], counted)
    if exchanger:
        exchange = exchange_inputs(exchanger, [tagged for tagged, _ in bulk_inputs], site_inputs)
        warnings += exchange.warnings + uncounted_rivals(systems[0], campaign)
    else:
        warnings += charge_warnings({tagged.name: tagged.system for tagged, _ in bulk_inputs})
    if exchanger.ions if exchanger else ions:
        boxes = [tagged for tagged, _ in bulk_inputs]
        boxes += [each.tagged for site in site_inputs for each in site.poses[0]]
        warnings += salt_warnings({box.name: box.system for box in boxes})
    if protocol.has_mesh:
        warnings += dict.fromkeys(note for each in topologies for note in rounding_notes(each))
    warnings += force_field_warnings(campaign.preset, topologies[0])
    return Inputs(
        campaign,
        protocol,
        plumed,
        engine,
        bulk_inputs,
        site_inputs,
        list(dict.fromkeys(warnings)),
        revision,
        tag,
        exchange,
    )


def _cross_check(inputs: Inputs) -> None:
    campaign, systems = inputs.campaign, [tagged.system for tagged in inputs.systems]
    present = sorted({name for system in systems for name in system.molecules})
    key = "solvent" if campaign.bulk.solvent else "lipids"
    for molecule in getattr(campaign.bulk, key):
        if molecule not in present:
            raise InputError(
                f"bulk.{key} names {molecule!r}, which is in none of the systems. "
                f"Their molecules are {', '.join(present)}."
            )
    for folder in campaign.reuse:
        Store.open(folder)
    support = inputs.engine.gpu_support if inputs.engine else "disabled"
    is_plain_package = inputs.engine == cached_engine() and support != "CUDA"
    if campaign.cluster.gpus and (support == "disabled" or is_plain_package):
        raise InputError(
            f"cluster.gpus = {campaign.cluster.gpus}, but the engine is not built for a GPU. Run "
            "'kappax engine install --gpu', or name a GROMACS that uses yours in engine.gmx."
        )
    if not is_multiple(campaign.sampling.interval, step := inputs.protocol.time_step):
        raise InputError(
            f"sampling.interval = {campaign.sampling.interval:g} ps must be a whole number of "
            f"time steps of {step:g} ps."
        )


def load_inputs(
    path: Path,
    overrides: Mapping[str, object],
    engine: Engine | None = None,
    revision: int = REVISION,
) -> Inputs:
    """With no `engine`, the one that the campaign names, or else the default."""
    campaign, templates = load_campaign(path, overrides, revision)
    usual = Protocol.load(templates, campaign.temperature, campaign.bulk.geometry, campaign.mdp)
    protocol, step_warnings = choose_step(campaign, templates, usual)
    sampling = campaign.sampling.model_copy(update={"long_step": protocol is not usual})
    campaign = campaign.model_copy(update={"sampling": sampling})
    plumed = PlumedWriter.load(templates)
    engine = engine or find_engine(campaign.engine.gmx, campaign.engine.plumed_kernel)
    try:
        inputs = _load_systems(campaign, protocol, plumed, engine, path.parent, revision)
        _cross_check(inputs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(inputs, warnings=inputs.warnings + step_warnings)
