"""Minimise and equilibrate one replica of a system, then watch it without restraints."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from kappax.engine import runner
from kappax.engine.mdp import Options
from kappax.files import content_key
from kappax.restraints.exclusion import Tiers
from kappax.restraints.plumed import Files
from kappax.restraints.site_request import SiteRequest
from kappax.systems.geometry import Frames
from kappax.systems.structure import read_trajectory
from kappax.systems.system import MINIMISATION_TOPOLOGY, STRUCTURE, TOPOLOGY
from kappax.workflow.workspace import RunInputs, Workspace, is_finished

_STAGES = ("minimise", "settle", "equilibrate", "survey")
_FRAMES = 200
_HOLDING_WALL_NM = 0.1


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
            space.engine.versions,
            space.protocol.minimisation(),
            space.protocol.dynamics(),
            space.protocol.layers["settle"],
            (space.sampling.equilibration, space.sampling.survey),
            pose and (pose.fit_atoms, pose.dbc_atoms),
        )
        return f"survey-r{self.replica}-{key}"

    @property
    def cost(self) -> float:
        sampling = self.workspace.sampling
        return self.atoms * self.workspace.protocol.steps(sampling.equilibration + sampling.survey)

    def _folder(self, stage: str) -> Path:
        return self.workspace.folder / "runs" / self.id / stage

    def is_done(self) -> bool:
        return is_finished(self._folder("survey"))

    def frames(self) -> Frames:
        return read_trajectory(self._folder("survey") / runner.TRAJECTORY)

    def run(self) -> None:
        for stage in _STAGES:
            self.workspace.run_once(self._folder(stage), partial(self._inputs, stage))

    def _holding_files(self) -> Files:
        if self.held is None:
            return {}
        return self.workspace.plumed.site(
            self.held.input_pose,
            self.held.copies,
            self.held.tagged,
            wall=_HOLDING_WALL_NM,
            force_constant=self.held.force_constant,
            stride=self.workspace.stride,
            tiers=Tiers(),
        )

    def _options(self, stage: str, seed: int) -> Options:
        protocol, sampling = self.workspace.protocol, self.workspace.sampling
        if stage == "settle":
            return protocol.dynamics("settle") | protocol.seeded(seed, continued=False)
        steps = protocol.steps(sampling.survey if stage == "survey" else sampling.equilibration)
        options = protocol.dynamics() | protocol.seeded(seed, continued=True)
        spacing = max(1, steps // _FRAMES) if stage == "survey" else 0
        return options | {"nsteps": str(steps), "nstxout-compressed": str(spacing)}

    def _inputs(self, stage: str, seed: int) -> RunInputs:
        file = partial(self.workspace.system_file, self.system)
        if stage == "minimise":
            options = self.workspace.protocol.minimisation()
            return RunInputs(options, file(MINIMISATION_TOPOLOGY), file(STRUCTURE))
        before = self._folder(_STAGES[_STAGES.index(stage) - 1])
        return RunInputs(
            self._options(stage, seed),
            file(TOPOLOGY),
            before / runner.FINAL_STRUCTURE,
            files={} if stage == "survey" else self._holding_files(),
            checkpoint=None if stage == "settle" else before / runner.CHECKPOINT,
            restraint_reference=file(STRUCTURE),
        )
