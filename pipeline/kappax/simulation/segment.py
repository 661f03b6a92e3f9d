"""A stretch of one window: simulate it, check it, and add it to the store."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kappax.engine import runner
from kappax.errors import KappaxError
from kappax.files import write_atomically
from kappax.planning.environments.base import Output
from kappax.planning.leg import Leg
from kappax.planning.schedule import RELAXATION, Window
from kappax.simulation.resources import current_resources
from kappax.simulation.runs import RunInputs, alone_in, recording_failure, run_once
from kappax.store.run_folders import RUNS, Provenance, core_seconds_in, is_intact
from kappax.store.samples import STORE_NAME, Series
from kappax.systems.structure import Structure, read_full_precision_frame
from kappax.systems.system import LONE_TOPOLOGY, STRUCTURE, SYSTEMS


@dataclass(frozen=True)
class Segment:
    leg: Leg
    window: Window
    start: int  # samples before it
    end: int
    before: str | None  # the folder that it goes on from; None to start from the survey

    @property
    def id(self) -> str:
        return f"{self.leg.id}/{self.window.name}/{self.start}-{self.end}"

    @property
    def folder(self) -> str:
        return f"{RUNS}/{self.id}"

    @property
    def cost(self) -> float:
        return self.leg.environment.atoms * (self.end - self.start) * self.leg.space.stride

    @property
    def needs(self) -> tuple[str, ...]:
        leg = self.leg
        return (
            f"{SYSTEMS}/{leg.survey.system}",
            f"{STORE_NAME}/legs/{leg.id}",
            *(f"{STORE_NAME}/choices/{choice.id}" for choice in leg.environment.choices),
            self.before or leg.survey.frames_folder,
        )

    def simulate(self) -> tuple[Series, Provenance]:
        """Its samples, checked."""
        space = self.leg.space
        provenance = run_once(space.folder, self.folder, self._inputs)
        if not self.window.is_stored:
            return Series({}, {}), provenance
        samples, folder = np.arange(self.end - self.start + 1.0), space.folder / self.folder
        times, own_times = (
            (first + samples) * space.sampling.interval
            for first in (self.start, self.leg.sampler.clock(self.start))
        )
        with recording_failure(folder):
            output = Output(folder, self.window, own_times, provenance, self.start)
            series = self.leg.collect(output)
        # The first row is the starting frame, which the segment before has recorded.
        arrays = {name: rows[1:] for name, rows in (series.arrays | {"time": times}).items()}
        return Series(arrays, series.attributes), provenance

    def run(self) -> None:
        space, leg = self.leg.space, self.leg.id
        with alone_in((space.folder / self.folder).parent):
            if not self.window.is_stored:
                self.simulate()
            elif space.store.window_lengths(leg).get(self.window.name, 0) < self.end:
                series, provenance = self.simulate()
                provenance |= self._cost_of_relaxation()
                space.store.extend(leg, self.window.name, self.start, series, provenance)

    def _cost_of_relaxation(self) -> Provenance:
        """It gives no samples, so the segment that goes on from it keeps its cost."""
        if self.before is None or not Path(self.before).parent.name.startswith(RELAXATION.name):
            return {}
        last = (self.leg.space.folder / self.before).parent
        stem, is_bridge, _ = last.name.partition("-at-")
        runs = last.parent.glob(f"{stem}-at-*") if is_bridge else [last]
        return {"relaxation_core_seconds": sum(map(core_seconds_in, runs))}

    def _structure_from(self, checkpoint: Path) -> str:
        engine, leg = current_resources().engine, self.leg
        assert engine
        frame = read_full_precision_frame(runner.unpack_checkpoint(engine, checkpoint))
        return leg.gro_text(frame)

    def _origin(self, seed: int) -> tuple[Path, Path | None, str | None]:
        """The structure and the checkpoint to go on from, and what was amiss with them."""
        root = self.leg.space.folder
        start = (root / self.folder).with_name("start.gro")
        if self.before is None:
            write_atomically(start, self.leg.draw_start(np.random.default_rng(seed)))
            return start, None, None
        structure, checkpoint = (
            root / self.before / name for name in (runner.FINAL_STRUCTURE, runner.CHECKPOINT)
        )
        match is_intact(structure), is_intact(checkpoint):
            case True, True:
                return structure, checkpoint, None
            case True, False:
                return structure, None, "The checkpoint was damaged: it drew new velocities."
            case False, True:
                restored = start.with_name(f"restored-{self.start}.gro")
                write_atomically(restored, self._structure_from(checkpoint))
                return restored, checkpoint, "The structure was damaged: the checkpoint gave it."
        raise KappaxError(
            f"A window cannot go on, because both {structure.name} and {checkpoint.name} are gone "
            f"from {root / self.before}, or damaged. Run the campaign again, which starts it "
            "from its survey."
        )

    def _inputs(self, seed: int) -> RunInputs:
        leg, space = self.leg, self.leg.space
        structure, checkpoint, amiss = self._origin(seed)
        duration = (self.end - self.start) * space.sampling.interval
        rng = np.random.default_rng(seed)
        restraints = leg.restraints(self.window, Structure(structure).frame, duration, rng)
        seeded = space.protocol.seeded(seed, continued=checkpoint is not None)
        reference = space.system_file(leg.survey.system, STRUCTURE)
        return RunInputs(
            leg.options(self.window, self.start, self.end) | restraints.options | seeded,
            space.system_file(leg.survey.system, leg.topology),
            structure,
            restraints.files,
            checkpoint,
            None if leg.topology == LONE_TOPOLOGY else reference,
            restraints.notes | ({"recovery": amiss} if amiss else {}),
        )
