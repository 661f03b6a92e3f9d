"""The runs that make up a survey, each short enough to lose, and the joining of their frames."""

import shutil
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from kappax.campaign.sampling import HOLDING_CONSTANTS
from kappax.engine import runner
from kappax.engine.mdp_rules import Options, with_option
from kappax.engine.outputs import require_no_overlap
from kappax.errors import InputError, SimulationError
from kappax.files import write_atomically
from kappax.planning.schedule import missing_segments
from kappax.planning.survey import Survey
from kappax.simulation.membrane_record import membrane_record
from kappax.simulation.runs import RunInputs, alone_in, run_once
from kappax.store.run_folders import FINISHED, finished_stretches, is_finished, mark_finished
from kappax.store.samples import STORE_NAME
from kappax.systems.structure import Structure, join_trajectories
from kappax.systems.system import MINIMISATION_TOPOLOGY, STRUCTURE, SYSTEMS, TOPOLOGY
from kappax.systems.tethers import reference_text, tethered_text
from kappax.units import KCAL_PER_SQUARE_ANGSTROM


def stage_options(survey: Survey, kind: str, seed: int) -> Options:
    protocol = survey.workspace.protocol
    if kind == "minimise":
        return protocol.minimisation() | survey.options
    if kind == "settle":
        return protocol.dynamics("settle") | protocol.seeded(seed, continued=False) | survey.options
    spacing = survey.steps_between_frames if kind == "survey" else survey.steps_between_early_frames
    output = {"nstxout-compressed": str(spacing)}
    return protocol.dynamics() | protocol.seeded(seed, continued=True) | output | survey.options


def _ends_of_holds(survey: Survey) -> list[int]:
    """The step at which each force constant gives way to the next."""
    steps, count = (
        survey.workspace.protocol.steps(survey.held_equilibration),
        len(HOLDING_CONSTANTS),
    )
    return [-(-steps * number // count) for number in range(1, count + 1)]


def with_tethers(
    inputs: RunInputs, survey: Survey, structure: Structure, folder: Path, step: int = 0
) -> RunInputs:
    """The same run, held to `structure` as at that step of the held equilibration.

    The files go into `folder`, so that those of the system stay as they are.
    """
    assert survey.tethered is not None
    constant = HOLDING_CONSTANTS[sum(end <= step for end in _ends_of_holds(survey))]
    constant *= KCAL_PER_SQUARE_ANGSTROM
    topology, reference = folder / "held.top", folder / "held.gro"
    free = inputs.topology.read_text(encoding="utf-8")
    write_atomically(topology, tethered_text(free, survey.tethered, constant))
    box = Structure(inputs.structure).frame.boxes[0]
    write_atomically(reference, reference_text(structure, survey.tethered, box))
    return replace(
        inputs,
        # With "all", a box that shrinks would squeeze the receptor with it.
        options=with_option(inputs.options, "refcoord-scaling", "com"),
        topology=topology,
        restraint_reference=reference,
        notes={"held_k_kj_mol_nm2": round(constant, 6)},
    )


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
        survey, inputs = self.survey, self._free_inputs(seed)
        if not survey.held_equilibration or self.kind in ("equilibrate", "survey"):
            return inputs
        folder = survey.workspace.folder / survey.folder
        return with_tethers(inputs, survey, survey.structure(), folder, self.start)

    def _free_inputs(self, seed: int) -> RunInputs:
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


def _stretches(survey: Survey, kind: str, ends: list[int]) -> list[tuple[int, int]]:
    """Those that are finished, whatever the segment's length was then, and after them the rest.

    None runs past any of the `ends`.
    """
    space = survey.workspace
    folder = space.folder / survey.folder
    if kind == "equilibrate" and is_finished(folder / kind):  # in one piece, from format 1
        return [(0, 0)]
    stretches = finished_stretches(folder, f"{kind}.", 0)
    for end in ends:
        reached = stretches[-1][1] if stretches else 0
        stretches += missing_segments(reached, end, space.protocol.steps(space.sampling.segment))
    return stretches


def stages_of(survey: Survey) -> list[Stage]:
    stages = [Stage(survey, "minimise", None)]
    stages.append(Stage(survey, "settle", stages[-1].folder))
    steps = survey.workspace.protocol.steps
    for kind, ends in (
        ("hold", _ends_of_holds(survey)),
        ("equilibrate", [steps(survey.equilibration)]),
        ("survey", [steps(survey.duration)]),
    ):
        for start, end in _stretches(survey, kind, ends):
            stages.append(Stage(survey, kind, stages[-1].folder, start, end))
    return stages


def join_frames(survey: Survey, stages: list[Stage]) -> None:
    root = survey.workspace.folder
    with alone_in(root / survey.folder):
        if survey.is_done():
            return
        folder = root / survey.frames_folder
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        paths: dict[str, list[Path]] = {}
        for stage in stages:
            paths.setdefault(stage.kind, []).append(root / stage.folder / runner.TRAJECTORY)
        join_trajectories(paths["survey"], folder / runner.TRAJECTORY)
        parts = [stage.folder for stage in stages if stage.kind == "survey"]
        record = {"membrane": membrane_record(survey, paths).model_dump()} if survey.bilayer else {}
        mark_finished(folder, {"parts": parts, **record})
