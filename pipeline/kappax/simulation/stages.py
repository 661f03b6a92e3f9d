"""The runs that make up a survey, each short enough to lose, and the joining of their frames."""

import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from kappax.engine import runner
from kappax.engine.mdp_rules import Options
from kappax.engine.outputs import require_no_overlap
from kappax.errors import InputError, SimulationError
from kappax.files import write_atomically
from kappax.planning.schedule import missing_segments
from kappax.planning.survey import Survey
from kappax.simulation.runs import RunInputs, alone_in, run_once
from kappax.store.run_folders import FINISHED, finished_stretches, is_finished, mark_finished
from kappax.store.samples import STORE_NAME
from kappax.systems.structure import join_trajectories
from kappax.systems.system import MINIMISATION_TOPOLOGY, STRUCTURE, SYSTEMS, TOPOLOGY


def stage_options(survey: Survey, kind: str, seed: int) -> Options:
    protocol = survey.workspace.protocol
    if kind == "minimise":
        return protocol.minimisation() | survey.options
    if kind == "settle":
        return protocol.dynamics("settle") | protocol.seeded(seed, continued=False) | survey.options
    spacing = survey.steps_between_frames if kind == "survey" else 0
    output = {"nstxout-compressed": str(spacing)}
    return protocol.dynamics() | protocol.seeded(seed, continued=True) | output | survey.options


@dataclass(frozen=True)
class Stage:
    survey: Survey
    kind: str
    before: str | None  # the folder that it goes on from
    start: int = 0  # steps
    end: int = 0

    @property
    def folder(self) -> str:
        stretch = f".{self.start}-{self.end}" if self.end else ""
        return f"{self.survey.folder}/{self.kind}{stretch}"

    @property
    def cost(self) -> float:
        return self.survey.atoms * (self.end - self.start)

    @property
    def needs(self) -> tuple[str, ...]:
        survey = self.survey
        origins = (each.frames_folder for each in survey.lineage[:-1])
        return (
            f"{SYSTEMS}/{survey.system}",
            *(f"{STORE_NAME}/choices/{key}" for key in survey.chosen_before),
            *([self.before] if self.before else origins),
        )

    def run(self) -> None:
        with alone_in(self.survey.workspace.folder / self.survey.folder):
            try:
                self._attempt()
            except (InputError, SimulationError):
                if not (self.kind == "settle" and self.survey.starts_at_random):
                    raise
                self._start_again()
                self._attempt()

    def _attempt(self) -> None:
        root = self.survey.workspace.folder
        if self.kind == "settle":
            require_no_overlap(root / f"{self.before}" / runner.LOG)
        run_once(root, self.folder, self._inputs)

    def _start_again(self) -> None:
        """Molecules may have interlocked in their new places, which no other seed would mend."""
        root, minimisation = self.survey.workspace.folder, Stage(self.survey, "minimise", None)
        (root / minimisation.folder / FINISHED).unlink(missing_ok=True)
        minimisation._attempt()

    def _first_structure(self, seed: int) -> Path:
        survey, space = self.survey, self.survey.workspace
        if not survey.starts_at_random:
            return space.system_file(survey.system, STRUCTURE)
        frame, path = survey.random_start(np.random.default_rng(seed)), space.folder / survey.folder
        text = survey.structure().gro_text(frame.positions[0], frame.boxes[0])
        write_atomically(path / "start.gro", text)
        return path / "start.gro"

    def _inputs(self, seed: int) -> RunInputs:
        space = self.survey.workspace
        file = partial(space.system_file, self.survey.system)
        options = stage_options(self.survey, self.kind, seed)
        if self.end:
            options |= {"init-step": str(self.start), "nsteps": str(self.end - self.start)}
        if self.before is None:
            return RunInputs(options, file(MINIMISATION_TOPOLOGY), self._first_structure(seed))
        before = space.folder / self.before
        return RunInputs(
            options,
            file(TOPOLOGY),
            before / runner.FINAL_STRUCTURE,
            files=self.survey.restraints(self.kind),
            checkpoint=None if self.kind == "settle" else before / runner.CHECKPOINT,
            restraint_reference=file(STRUCTURE),
        )


def _stretches(survey: Survey, kind: str, duration: float) -> list[tuple[int, int]]:
    """Those that are finished, whatever the segment's length was then, and after them the rest."""
    space = survey.workspace
    folder = space.folder / survey.folder
    if kind == "equilibrate" and is_finished(folder / kind):  # in one piece, from format 1
        return [(0, 0)]
    done = finished_stretches(folder, f"{kind}.", 0)
    reached = done[-1][1] if done else 0
    steps = space.protocol.steps
    return done + missing_segments(reached, steps(duration), steps(space.sampling.segment))


def stages_of(survey: Survey) -> list[Stage]:
    stages = [Stage(survey, "minimise", None)]
    stages.append(Stage(survey, "settle", stages[-1].folder))
    for kind, duration in (("equilibrate", survey.equilibration), ("survey", survey.duration)):
        for start, end in _stretches(survey, kind, duration):
            stages.append(Stage(survey, kind, stages[-1].folder, start, end))
    return stages


def join_frames(survey: Survey, parts: list[str]) -> None:
    root = survey.workspace.folder
    with alone_in(root / survey.folder):
        if survey.is_done():
            return
        folder = root / survey.frames_folder
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        paths = [root / part / runner.TRAJECTORY for part in parts]
        join_trajectories(paths, folder / runner.TRAJECTORY)
        mark_finished(folder, {"parts": parts})
