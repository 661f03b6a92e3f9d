"""Load and cross-check everything that a campaign names. Nothing is simulated or written."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from pathlib import Path

import numpy as np

from kappax.campaign.loading import load_campaign
from kappax.campaign.sampling import is_multiple
from kappax.campaign.settings import BulkSystem, Campaign, Site
from kappax.engine.discovery import find_engine
from kappax.engine.installation import Engine, Versions, cached_engine, include_folders
from kappax.engine.mdp import Protocol, macros
from kappax.errors import InputError
from kappax.files import content_key
from kappax.planning.input_warnings import bulk_warnings, force_field_warnings
from kappax.planning.workspace import Workspace
from kappax.restraints.bulk import BulkRequest, bulk_request
from kappax.restraints.ions import IonWall, ion_wall
from kappax.restraints.plumed import PlumedWriter
from kappax.restraints.site_request import SiteRequest, site_request
from kappax.restraints.stiffness import softened
from kappax.store.plan import pose_name
from kappax.store.samples import Store
from kappax.systems.charges import rounding_notes
from kappax.systems.ions import CounterIons, choose_counter_ions
from kappax.systems.ligand import Ligand, require_one_hamiltonian
from kappax.systems.solution import Solution, describe_solution
from kappax.systems.system import STRUCTURE, System, TopologyOptions, load_system

_BILAYER_LIMIT, _DILUTE_LIMIT = 0.5, 0.02  # mole fractions; the second is about 1 M in water


@dataclass(frozen=True)
class TaggedSystem:
    name: str
    system: System
    files: dict[str, str]
    ion_wall: IonWall | None

    @cached_property
    def key(self) -> str:
        """From the coordinates, not their text, which a new MDAnalysis might lay out otherwise."""
        frame = self.system.structure.frame
        numbers = [np.rint(1e4 * x).astype(int).tolist() for x in (frame.positions, frame.boxes)]
        return content_key(
            numbers, [text for name, text in self.files.items() if name != STRUCTURE]
        )


Tagger = Callable[[str, System, int], TaggedSystem]
BulkInput = tuple[TaggedSystem, BulkRequest | Solution]


@dataclass(frozen=True)
class SiteInput:
    site: Site
    poses: list[tuple[TaggedSystem, SiteRequest]]


@dataclass(frozen=True)
class Inputs:
    campaign: Campaign
    protocol: Protocol
    plumed: PlumedWriter
    engine: Engine | None
    bulk: list[BulkInput]
    sites: list[SiteInput]
    warnings: list[str]

    @property
    def systems(self) -> list[TaggedSystem]:
        return [entry[0] for entry in self.bulk] + [pose[0] for s in self.sites for pose in s.poses]

    @property
    def includes_engine_files(self) -> bool:
        """A force field that comes with GROMACS may differ between its versions."""
        files = (path for tagged in self.systems for path in tagged.system.topology.files)
        engine = self.engine
        return engine is not None and any(engine.force_field_folder in f.parents for f in files)

    def workspace(self, folder: Path, versions: Versions) -> Workspace:
        return Workspace(folder, versions, self.protocol, self.plumed, self.campaign.sampling)

    @property
    def ligand(self) -> Ligand:
        return self.systems[0].system.ligand

    @property
    def needs_gas_leg(self) -> bool:
        """For a true P⁰, which a charged ligand does not have."""
        decoupled = self.ligand.has_internal_pairs and self.protocol.decouples_internal_pairs
        return decoupled and not self.ligand.net_charge

    @property
    def max_fraction(self) -> float:
        fractions = [bulk.fraction for _, bulk in self.bulk if isinstance(bulk, Solution)]
        default = max(_DILUTE_LIMIT, *fractions) if fractions else _BILAYER_LIMIT
        return self.campaign.bulk.max_fraction or default


def _topology_options(protocol: Protocol, engine: Engine | None) -> TopologyOptions:
    library = include_folders(engine)
    return TopologyOptions(macros(protocol.dynamics()), macros(protocol.minimisation()), library)


def _tag(
    name: str,
    system: System,
    copy: int,
    campaign: Campaign,
    ions: CounterIons | None,
    solvent: set[str],
) -> TaggedSystem:
    distance, k = campaign.restraints.ion_distance, campaign.restraints.force_constant
    wall = ion_wall(system, copy, ions, solvent, distance, k) if ions else None
    return TaggedSystem(name, system, system.tagged_files(copy, ions), wall)


def _bulk_request(system: System, entry: BulkSystem, campaign: Campaign) -> BulkRequest | Solution:
    if campaign.bulk.geometry == "solution":
        return describe_solution(system, campaign.bulk.solvent)
    return bulk_request(system, campaign.bulk.overrides_for(entry), campaign)


def _poses(site: Site) -> list[Site]:
    """Each as a site of its own."""
    if not site.further_poses:
        return [site]
    return [
        site.model_copy(update={"name": pose_name(site.name, number), "structure": structure})
        for number, structure in enumerate((site.structure, *site.further_poses), 1)
    ]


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


def _site_input(
    site: Site, loaded: list[tuple[Site, System]], campaign: Campaign, tag: Tagger
) -> SiteInput:
    poses: dict[str, tuple[TaggedSystem, SiteRequest]] = {}
    for pose, system in loaded:
        request = site_request(system, pose, campaign)
        tagged = tag(pose.name, system, request.tagged)
        if tagged.key in poses:
            raise InputError(
                f"site {site.name!r}: {pose.structure} repeats an earlier pose. "
                "Remove it from further_poses."
            )
        poses[tagged.key] = (tagged, request)
    return SiteInput(site, list(poses.values()))


def _load_systems(
    campaign: Campaign,
    protocol: Protocol,
    plumed: PlumedWriter,
    engine: Engine | None,
    folder: Path,
) -> Inputs:
    options = _topology_options(protocol, engine)

    def load(entry: BulkSystem | Site) -> System:
        return load_system(entry.structure, entry.topology, campaign.ligand.molecule, options)

    bulk = [(entry, load(entry)) for entry in campaign.bulk.systems]
    sites = [[(pose, load(pose)) for pose in _poses(site)] for site in campaign.sites]
    topologies = [system.topology for _, system in chain(bulk, *sites)]
    require_one_hamiltonian(topologies, campaign.ligand.molecule)
    ligand, warnings = bulk[0][1].ligand, [campaign.note] if campaign.note else []
    if campaign.protocol == "paper":
        restraints, changes = softened(campaign, ligand.lightest_mass, protocol.time_step)
        campaign = campaign.model_copy(update={"restraints": restraints})
        warnings += changes
    ions = choose_counter_ions(topologies, ligand, campaign.ligand.counter_ion)
    solvent = {name for _, system in bulk for name in system.molecules} - set(campaign.bulk.lipids)
    tag = partial(_tag, campaign=campaign, ions=ions, solvent=solvent)
    bulk_inputs = _bulk_inputs(bulk, campaign, tag, folder)
    site_inputs = [
        _site_input(site, loaded, campaign, tag)
        for site, loaded in zip(campaign.sites, sites, strict=True)
    ]
    for tagged, request in bulk_inputs:
        warnings += bulk_warnings(tagged.name, tagged.system, request)
    if protocol.has_mesh:
        warnings += dict.fromkeys(note for each in topologies for note in rounding_notes(each))
    warnings += force_field_warnings(campaign.preset, topologies[0])
    return Inputs(campaign, protocol, plumed, engine, bulk_inputs, site_inputs, warnings)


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
    path: Path, overrides: Mapping[str, object], engine: Engine | None = None
) -> Inputs:
    """With no `engine`, the one that the campaign names, or else the default."""
    campaign, templates = load_campaign(path, overrides)
    protocol = Protocol.load(templates, campaign.temperature, campaign.bulk.geometry, campaign.mdp)
    plumed = PlumedWriter.load(templates)
    engine = engine or find_engine(campaign.engine.gmx, campaign.engine.plumed_kernel)
    try:
        inputs = _load_systems(campaign, protocol, plumed, engine, path.parent)
        _cross_check(inputs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return inputs
