"""The systems of one site: one for each pose, and the same at other concentrations."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kappax.campaign.definition import DefinedPose, load_definition
from kappax.campaign.settings import Site, SiteSystem
from kappax.errors import InputError
from kappax.planning.tagged import TaggedSystem, Tagger
from kappax.restraints.neighbour import Neighbour
from kappax.restraints.site_request import (
    SiteRequest,
    borrowed_request,
    matching_atoms,
    request_in,
    site_request,
)
from kappax.store.plan import ALONE, pose_name, system_name
from kappax.systems.dilution import without_other_copies
from kappax.systems.ligand import require_one_hamiltonian
from kappax.systems.surroundings import Surroundings, surroundings_of
from kappax.systems.system import System
from kappax.systems.tethers import receptor_frame
from kappax.units import Indices


@dataclass(frozen=True)
class BoundSystem:
    """One pose of the site, at one concentration."""

    tagged: TaggedSystem
    request: SiteRequest
    surroundings: Surroundings | None  # unknown in a folder of the earlier protocol
    renumbering: dict[int, int] | None = None  # of the fit atoms, from the pose's own system
    equivalents: tuple[TaggedSystem, ...] = ()  # the same, with another subunit in the site's place
    neighbour: Neighbour | None = None

    def tethered(self, lipids: tuple[str, ...]) -> Indices:
        """The receptor's backbone and the bound copies' heavy atoms, but none that is a guess."""
        system, request = self.tagged.system, self.request
        ligands = np.delete(request.ligand, request.modelled_atoms)
        if self.neighbour and self.neighbour.copy is not None:
            ligands = np.concatenate([ligands, request.copies[self.neighbour.copy]])
        receptor = receptor_frame(system, lipids, request.input_pose.fit_atoms)
        return np.union1d(receptor, ligands[system.heavy[ligands]])


@dataclass(frozen=True)
class SiteInput:
    site: Site
    poses: list[list[BoundSystem]]  # for each, its own system and then the further ones

    def __post_init__(self) -> None:
        seen = set()
        for each in (*(own for own, *_ in self.poses), *self.poses[0][1:]):
            if each.tagged.key in seen:
                raise InputError(
                    f"site {self.site.name!r}: {each.tagged.system.structure.path} repeats an "
                    "earlier pose or system. Remove it from further_poses or further_systems."
                )
            seen.add(each.tagged.key)


@dataclass(frozen=True)
class LoadedSite:
    site: Site
    poses: list[tuple[Site, System]]
    further: list[tuple[SiteSystem, System]]

    @classmethod
    def load(cls, site: Site, load: Callable[[Site | SiteSystem], System]) -> "LoadedSite":
        """Each pose becomes a site of its own."""
        structures = enumerate((site.structure, *site.further_poses), 1)
        poses = [
            site.model_copy(update={"name": pose_name(site.name, number), "structure": structure})
            for number, structure in structures
        ]
        return cls(
            site,
            [(pose, load(pose)) for pose in (poses if site.further_poses else [site])],
            [(entry, load(entry)) for entry in site.further_systems],
        )

    @property
    def systems(self) -> list[System]:
        return [system for _, system in (*self.poses, *self.further)]


def _defined_poses(site: Site) -> list[DefinedPose | None]:
    count = 1 + len(site.further_poses)
    if site.definition is None:
        return [None] * count
    if len(poses := load_definition(site.definition).poses) != count:
        raise InputError(
            f"{site.definition} defines {len(poses)} poses, but site {site.name!r} has structures "
            f"for {count}. Give one for each: the first as structure, the rest as further_poses."
        )
    return list(poses)


@dataclass(frozen=True)
class SiteReader:
    sites: dict[str, LoadedSite]  # by name
    tag: Tagger
    cutoff: float
    folder: Path  # the campaign's
    load: Callable[[Site | SiteSystem], System]
    revision: int
    core: list[int] | None  # the ligand's atoms that all the lipids of an exchange share
    _poses: dict[str, list[BoundSystem]] = field(default_factory=dict)

    @property
    def measures_each_x(self) -> bool:
        return self.revision > 1

    def equivalents(self, entry: Site | SiteSystem, own: System) -> list[System]:
        paths = entry.equivalent_topologies
        systems = [self.load(entry.model_copy(update={"topology": path})) for path in paths]
        for path, system in zip(paths, systems, strict=True):
            if system.topology.molecules != own.topology.molecules:
                raise InputError(
                    f"{path} lists other molecules than {entry.topology}. Correct it, or remove it "
                    "from equivalent_topologies."
                )
            require_one_hamiltonian([own.topology, system.topology], own.ligand.name)
        return systems

    def bound(
        self,
        name: str,
        systems: list[System],
        request: SiteRequest,
        atoms: dict[int, int] | None = None,
    ) -> BoundSystem:
        """Of a system, followed by its equivalents."""
        system = systems[0]
        bulk, around = self.tag.campaign.bulk, None
        if self.measures_each_x:
            counted, fit = bulk.lipids or bulk.solvent or self.tag.solvent, list(request.fit_labels)
            around = surroundings_of(
                system, request.tagged, fit, counted, in_bilayer=bulk.geometry == "bilayer"
            )
        tagged, *equivalents = (self.tag(name, each, request.tagged) for each in systems)
        return BoundSystem(tagged, request, around, atoms, tuple(equivalents))

    def _given(
        self, site: Site, poses: list[BoundSystem], entry: SiteSystem, system: System
    ) -> BoundSystem:
        """Of the first pose."""
        request = poses[0].request
        tagged = system.select_copy(entry.ligand or site.ligand, f"site {site.name!r}: ligand")
        atoms = {k: v for pose in poses for k, v in matching_atoms(pose.request, system).items()}
        name = system_name(request.name, os.path.relpath(entry.structure, self.folder))
        systems = [system, *self.equivalents(entry, system)]
        return self.bound(name, systems, request_in(system, request, tagged, atoms), atoms)

    def _alone(self, own: BoundSystem, poses: list[BoundSystem]) -> BoundSystem:
        assert own.surroundings
        diluted = [
            without_other_copies(
                each.system, own.surroundings, self.tag.ions, self.cutoff, self.revision
            )
            for each in (own.tagged, *own.equivalents)
        ]
        systems, indices = [system for system, _ in diluted], diluted[0][1]
        atoms = {atom: int(indices[atom]) for pose in poses for atom in pose.request.fit_labels}
        request = request_in(systems[0], own.request, 0, atoms)
        return self.bound(system_name(request.name, ALONE), systems, request, atoms)

    def _further(self, loaded: LoadedSite, poses: list[BoundSystem]) -> list[list[BoundSystem]]:
        site, is_crowded = loaded.site, len(poses[0].request.others) > 0
        if not self.measures_each_x:
            if loaded.further:
                raise InputError(
                    f"site {site.name!r}: a folder of the earlier protocol cannot take "
                    "further_systems. Remove them, or choose a new --out and reuse no samples."
                )
            return [[] for _ in poses]
        given = [self._given(site, poses, *entry) for entry in loaded.further]
        has_alone = any(not len(each.request.others) for each in given)
        if len(poses) > 1 and given and not (is_crowded and has_alone and len(given) == 1):
            raise InputError(
                f"site {site.name!r}: with further_poses, further_systems may hold only the one "
                "system without other copies. For another concentration, add another site."
            )
        derives = [is_crowded and not (has_alone and pose is poses[0]) for pose in poses]
        return [
            (given if pose is poses[0] else []) + ([self._alone(pose, poses)] if derived else [])
            for pose, derived in zip(poses, derives, strict=True)
        ]

    def _requests(self, loaded: LoadedSite) -> list[SiteRequest]:
        campaign, site = self.tag.campaign, loaded.site
        if site.definition_from:
            sources = zip(loaded.poses, self.poses(site.definition_from), strict=True)
            return [borrowed_request(s, pose, campaign, x.request) for (pose, s), x in sources]
        defined = zip(loaded.poses, _defined_poses(site), strict=True)
        return [site_request(s, pose, campaign, x, self.core) for (pose, s), x in defined]

    def poses(self, name: str) -> list[BoundSystem]:
        """Of that site, each in its own system."""
        if name not in self._poses:
            loaded = self.sites[name]
            self._poses[name] = [
                self.bound(pose.name, [system, *self.equivalents(pose, system)], request)
                for (pose, system), request in zip(
                    loaded.poses, self._requests(loaded), strict=True
                )
            ]
        return self._poses[name]

    def read(self, loaded: LoadedSite) -> SiteInput:
        site, poses = loaded.site, self.poses(loaded.site.name)
        systems = [
            [own, *more] for own, more in zip(poses, self._further(loaded, poses), strict=True)
        ]
        return SiteInput(site, systems)
