"""Minimise and equilibrate one replica of a system, then watch it without restraints."""

from dataclasses import dataclass
from functools import cached_property

from kappax.engine import runner
from kappax.files import content_key, read_json
from kappax.planning.workspace import RUNS, Workspace
from kappax.restraints.site_request import SiteRequest
from kappax.store.run_folders import FINISHED, is_finished
from kappax.systems.geometry import Frames
from kappax.systems.structure import read_trajectory


@dataclass(frozen=True)
class Survey:
    workspace: Workspace
    label: str
    system: str  # its key
    atoms: int
    seed: int
    replica: int
    held: SiteRequest | None  # a bound ligand keeps its pose until the survey begins

    @cached_property
    def id(self) -> str:
        space = self.workspace
        pose = self.held and self.held.input_pose
        key = content_key(
            self.system,
            self.seed,
            space.versions._asdict(),
            space.protocol.minimisation(),
            space.protocol.dynamics(),
            space.protocol.layers["settle"],
            (space.sampling.equilibration, space.sampling.survey),
            pose and (pose.fit_atoms, pose.dbc_atoms),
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
        runs = map(read_json, (self.workspace.folder / self.folder).glob(f"*/{FINISHED}"))
        return sum(run.get("seconds", 0) * run.get("cores", 1) for run in runs) or None

    def frames(self) -> Frames:
        return read_trajectory(self.workspace.folder / self.frames_folder / runner.TRAJECTORY)
