"""Minimise and equilibrate one replica of a system, then watch it without restraints."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from kappax.campaign.sampling import HOLDING_CONSTANTS
from kappax.engine import runner
from kappax.engine.mdp_rules import Options
from kappax.files import content_key
from kappax.planning.workspace import Workspace
from kappax.restraints.exclusion import Tiers
from kappax.restraints.neighbour import Neighbour, widest_well
from kappax.restraints.plumed import Files
from kappax.restraints.site_request import SiteRequest
from kappax.store.records import MembraneRecord
from kappax.store.run_folders import RUNS, core_seconds_in, is_finished, provenance_of
from kappax.systems.bilayer import Bilayer
from kappax.systems.geometry import Frames
from kappax.systems.structure import Structure, read_trajectory
from kappax.systems.surroundings import Surroundings
from kappax.systems.system import STRUCTURE
from kappax.units import Indices

_FRAMES, _EQUILIBRATION_FRAMES = 200, 50
_HOLDING_WALL_NM = 0.1


@dataclass(frozen=True)
class Survey:
    workspace: Workspace
    label: str
    systems: tuple[str, ...]  # by key: one, or one for each equivalent copy of a site
    atoms: int
    seed: int
    replica: int
    held: SiteRequest | None  # a bound ligand keeps its pose until the survey begins
    surroundings: Surroundings | None = None
    stays_held: bool = False  # and through a shorter one, where that only gives starting frames
    neighbour: Neighbour | None = None  # it is held, or kept empty, whenever the ligand is held
    tethered: Indices | None = None  # the atoms that a held equilibration keeps in their places
    bilayer: Bilayer | None = None  # whose area and thickness are recorded

    @property
    def system(self) -> str:
        """Two replicas in a row have the same, so that each is met from both ends."""
        return self.systems[(self.replica - 1) // 2 % len(self.systems)]

    def as_replica(self, replica: int) -> Self:
        return replace(self, replica=replica)

    @property
    def lineage(self) -> list["Survey"]:
        """Each goes on from the one before, and this is the last."""
        return [self]

    @property
    def chosen_before(self) -> list[str]:
        """The ids of the walls that it needs."""
        return []

    @property
    def options(self) -> Options:
        """Of all its runs, on top of the protocol's."""
        return {}

    @property
    def held_equilibration(self) -> float:
        has_tethers = self.tethered is not None and len(self.tethered) > 0
        return self.workspace.sampling.held_equilibration if has_tethers else 0

    @property
    def equilibration(self) -> float:
        return self.workspace.sampling.equilibration

    @property
    def duration(self) -> float:
        sampling = self.workspace.sampling
        if self.held is None:
            return sampling.bulk_survey or sampling.survey
        return sampling.relaxation_time if self.stays_held else sampling.survey

    @property
    def steps_between_frames(self) -> int:
        return max(1, self.workspace.protocol.steps(self.duration) // _FRAMES)

    @property
    def steps_between_early_frames(self) -> int:
        """Before the survey. They serve only to measure a bilayer, so 0 means that none is."""
        steps = self.workspace.protocol.steps(self.held_equilibration + self.equilibration)
        return max(1, steps // _EQUILIBRATION_FRAMES) if self.bilayer else 0

    @property
    def times(self) -> tuple[float, float, float]:
        """Of its parts, in their order."""
        return self.held_equilibration, self.equilibration, self.duration

    @property
    def wall(self) -> float | None:
        """Round the bound ligand's input pose, while its frames are recorded."""
        if not (self.held and self.stays_held):
            return None
        return widest_well(self.held)

    @property
    def is_shuffled(self) -> bool:
        in_bilayer = self.surroundings is not None and self.surroundings.bilayer is not None
        return in_bilayer and self.workspace.sampling.shuffle_lipids and self.replica > 1

    @property
    def starts_at_random(self) -> bool:
        return self.is_shuffled

    def random_start(self, rng: np.random.Generator) -> Frames:
        assert self.surroundings
        return self.surroundings.shuffled(self.structure().frame, rng)

    def restraints(self, stage: str) -> Files:
        held, space = self.held, self.workspace
        wall = self.wall if stage == "survey" else _HOLDING_WALL_NM
        if held is None or wall is None:
            return {}
        files = space.plumed.site(
            held.input_pose,
            held.copies,
            held.tagged,
            wall=wall,
            force_constant=held.force_constant,
            stride=space.stride,
            tiers=Tiers(),
        )
        if not (beside := self.neighbour):
            return files
        pose, k = beside.input_pose, beside.force_constant
        if beside.copy is None:
            others = [copy for copy in range(len(held.copies)) if copy != held.tagged]
            return space.plumed.with_other_pose(
                files, 1, pose, held.copies, others, wall=beside.wall, force_constant=k
            )
        wall = beside.wall if stage == "survey" else wall
        ligand = held.copies[beside.copy]
        return space.plumed.with_neighbour(files, pose, ligand, wall=wall, force_constant=k)

    @property
    def _timing(self) -> float:
        return self.duration

    @property
    def _holding(self) -> list[object]:
        if self.tethered is None or not self.held_equilibration:
            return []
        return [self.held_equilibration, HOLDING_CONSTANTS, self.tethered.tolist()]

    @cached_property
    def id(self) -> str:
        space = self.workspace
        pose, is_defined = (
            (self.held.input_pose, self.held.is_defined) if self.held else (None, False)
        )
        key = content_key(
            self.system,
            self.seed,
            space.versions._asdict(),
            space.protocol.minimisation(),
            space.protocol.dynamics(),
            space.protocol.layers["settle"],
            (space.sampling.equilibration, self._timing),
            pose and (pose.fit_atoms, pose.dbc_atoms),
            *([self.wall] if self.wall else []),
            *([pose.model_dump()] if pose and (self.wall or is_defined) else []),
            *(["shuffled"] if self.is_shuffled else []),
            *([self.neighbour.identity(is_held=self.stays_held)] if self.neighbour else []),
            *self._holding,
        )
        return f"survey-r{self.replica}-{key}"

    @property
    def folder(self) -> str:
        return f"{RUNS}/{self.id}"

    @property
    def frames_folder(self) -> str:
        return f"{self.folder}/survey"

    def is_done(self) -> bool:
        return is_finished(self.workspace.folder / self.frames_folder)

    def core_seconds(self) -> float | None:
        """In mdrun. Unknown once its scratch files have been cleaned away."""
        return core_seconds_in(self.workspace.folder / self.folder) or None

    def membrane(self) -> MembraneRecord | None:
        """It is noted with the joined frames, which outlast the runs that it came from."""
        noted = provenance_of(self.workspace.folder / self.frames_folder).get("membrane")
        return MembraneRecord.model_validate(noted) if noted else None

    def structure(self) -> Structure:
        return Structure(self.workspace.system_file(self.system, STRUCTURE))

    def frames(self) -> Frames:
        return read_trajectory(self.workspace.folder / self.frames_folder / runner.TRAJECTORY)


@dataclass(frozen=True)
class PlainRun(Survey):
    """One that the user asks for. Its length is no part of its name, so that it can go on."""

    picoseconds: float = 0
    frame_interval: float = 0

    @property
    def duration(self) -> float:
        return self.picoseconds

    @property
    def steps_between_frames(self) -> int:
        return self.workspace.protocol.steps(self.frame_interval)

    @property
    def _timing(self) -> float:
        return -self.frame_interval  # which no survey's length can equal

    @property
    def frames_folder(self) -> str:
        return f"{self.folder}/frames-{self.picoseconds:.12g}"
