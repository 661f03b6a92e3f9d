"""Minimise and equilibrate one replica of a system, then watch it without restraints."""

from dataclasses import dataclass
from functools import cached_property

from kappax.engine import runner
from kappax.files import content_key
from kappax.planning.workspace import RUNS, Workspace
from kappax.restraints.site_request import SiteRequest
from kappax.store.run_folders import core_seconds_in, is_finished
from kappax.systems.geometry import Frames
from kappax.systems.structure import read_trajectory
from kappax.systems.surroundings import Surroundings

_FRAMES = 200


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

    @property
    def system(self) -> str:
        """Two replicas in a row have the same, so that each is met from both ends."""
        return self.systems[(self.replica - 1) // 2 % len(self.systems)]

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
    def wall(self) -> float | None:
        """Round the bound ligand's input pose, while its frames are recorded."""
        if not (self.held and self.stays_held):
            return None
        return self.held.dbc_wall or self.held.widest_wall or self.held.bound_cutoff

    @property
    def is_shuffled(self) -> bool:
        in_bilayer = self.surroundings is not None and self.surroundings.bilayer is not None
        return in_bilayer and self.workspace.sampling.shuffle_lipids and self.replica > 1

    @property
    def _timing(self) -> float:
        return self.duration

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
