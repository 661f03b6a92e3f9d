"""A stretch of one window: simulate it, check it, and add it to the store."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock

from kappax.engine import runner
from kappax.errors import KappaxError, SimulationError
from kappax.files import write_atomically
from kappax.store.samples import Series
from kappax.systems.structure import Structure
from kappax.systems.system import STRUCTURE
from kappax.units import Floats
from kappax.workflow.legs.base import Leg
from kappax.workflow.schedule import Window
from kappax.workflow.workspace import RunInputs, disown


@dataclass(frozen=True)
class Segment:
    leg: Leg
    window: Window
    start: int  # samples before it
    end: int
    follows: Window | None = None  # the window whose last frame it starts from

    @property
    def id(self) -> str:
        return f"{self.leg.id}/{self.window.name}/{self.start}-{self.end}"

    @property
    def folder(self) -> Path:
        return self.leg.space.folder / "runs" / self.id

    @property
    def cost(self) -> float:
        return self.leg.atoms * (self.end - self.start) * self.leg.space.stride

    def run(self) -> None:
        leg, space = self.leg, self.leg.space
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        # Dask may run a task twice, even at the same time.
        with FileLock(self.folder.parent / ".lock"):
            if space.store.window_lengths(leg.id).get(self.window.name, 0) >= self.end:
                return
            provenance = space.run_once(self.folder, self._inputs)
            times: Floats = (
                np.arange(self.start, self.end + 1, dtype=float) * space.sampling.interval
            )
            try:
                series = leg.collect(self.folder, self.window, times, provenance)
            except SimulationError:
                disown(self.folder)
                raise
            # The first row is the starting frame, which the segment before has recorded.
            arrays = {name: rows[1:] for name, rows in (series.arrays | {"time": times}).items()}
            new = Series(arrays, series.attributes)
            space.store.extend(leg.id, self.window.name, self.start, new, provenance)

    def _origin(self, seed: int) -> tuple[Path, Path | None]:
        """The structure and the checkpoint to go on from."""
        leg, space = self.leg, self.leg.space
        earlier = self.window if self.start else self.follows
        if earlier is None:
            path = self.folder.with_name("start.gro")
            write_atomically(path, leg.draw_start(np.random.default_rng(seed)))
            return path, None
        segments = space.store.window(leg.id, earlier.name).attributes["segments"]
        before = space.folder / segments[-1]["folder"]
        structure, checkpoint = before / runner.FINAL_STRUCTURE, before / runner.CHECKPOINT
        if not (structure.exists() and checkpoint.exists()):
            raise KappaxError(
                f"A window cannot go on, because {structure.name} or {checkpoint.name} is "
                f"gone from {before}. Restore that folder, or add replicas instead of time."
            )
        return structure, checkpoint

    def _inputs(self, seed: int) -> RunInputs:
        leg, space = self.leg, self.leg.space
        structure, checkpoint = self._origin(seed)
        samples = self.end - self.start
        duration = samples * space.sampling.interval
        restraints = leg.restraints(self.window, Structure(structure).frame, duration)
        steps = {"init-step": str(self.start * space.stride), "nsteps": str(samples * space.stride)}
        seeded = space.protocol.seeded(seed, continued=checkpoint is not None)
        reference = space.system_file(leg.survey.system, STRUCTURE)
        return RunInputs(
            leg.options(self.window) | restraints.options | seeded | steps,
            space.system_file(leg.survey.system, leg.topology),
            structure,
            restraints.files,
            checkpoint,
            None if leg.kind == "restraint" else reference,
            restraints.notes,
        )
