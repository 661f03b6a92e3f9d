"""One replica of one leg: a transformation, in an environment, under a sampler."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kappax.engine.mdp_rules import Options
from kappax.files import content_key
from kappax.planning.environments.base import Environment, Output, Restraints, Run
from kappax.planning.samplers import Sampler
from kappax.planning.schedule import Window
from kappax.planning.survey import Survey
from kappax.planning.transformations import Transformation
from kappax.planning.workspace import Workspace
from kappax.store.plan import PlannedLeg
from kappax.store.records import LegRecord
from kappax.store.samples import Series
from kappax.systems.contents import Contents, contents_of
from kappax.systems.geometry import Frames
from kappax.systems.system import LONE_TOPOLOGY, System


@dataclass(frozen=True)
class Origin:
    """What the store is to say of the files that a leg was made from."""

    sha256: dict[str, str]
    ligand_atoms: list[str]
    contents: Contents

    @classmethod
    def of(cls, system: System) -> "Origin":
        return cls(system.source_hashes(), system.ligand.atom_names, contents_of(system))


@dataclass(frozen=True)
class Leg:
    label: str
    transformation: Transformation
    environment: Environment
    sampler: Sampler
    origin: Origin

    @property
    def survey(self) -> Survey:
        return self.environment.survey

    @property
    def space(self) -> Workspace:
        return self.survey.workspace

    @property
    def kind(self) -> str:
        return self.environment.kind

    @cached_property
    def id(self) -> str:
        """It covers all that shapes the ensembles, and how they are sampled."""
        key = content_key(
            *self.environment.origins,
            self.mdp,
            self.space.sampling.interval,
            self.transformation.states,
            self.environment.settings,
            *self._ion_settings(),
            *{self.sampler.name} - {"windows"},  # which earlier ids did not name
        )
        return f"{self.kind}-r{self.survey.replica}-{key}"

    def _ion_settings(self) -> list[object]:
        if not (wall := self.transformation.ion_wall):
            return []
        template = self.space.plumed.substance("ions")
        return [template, wall.guards.tolist(), wall.distance, wall.force_constant]

    def _counter_ions(self) -> dict[str, int]:
        """By the name of their atom."""
        wall = self.transformation.ion_wall
        return dict(Counter(self.survey.structure().names[i] for i in wall.ions)) if wall else {}

    @property
    def mdp(self) -> Options:
        return self.environment.mdp | self.transformation.mdp

    @property
    def topology(self) -> str:
        return LONE_TOPOLOGY if self.environment.name == "lone" else self.transformation.topology

    @property
    def start(self) -> str | None:
        return self.sampler.start(self.survey.replica)

    @property
    def first_windows(self) -> dict[str, int]:
        return self.sampler.first_windows(self.transformation)

    @property
    def fixed_samples(self) -> int:
        """In all its windows, under a fixed schedule."""
        return self.sampler.samples * len(self.transformation.windows)

    def in_turn(self, names: Iterable[str]) -> list[Window]:
        return self.sampler.in_turn(self.transformation, names, self.start)

    def as_replica(self, replica: int) -> "Leg":
        return replace(self, environment=self.environment.as_replica(replica))

    def planned(self) -> PlannedLeg:
        steps = self.space.protocol.steps
        return PlannedLeg(
            id=self.id,
            replica=self.survey.replica,
            windows=self.first_windows,
            sampler=self.sampler.name,
            discard=self.sampler.discarded,
            surveys={x.id: sum(map(steps, x.times)) for x in self.survey.lineage},
        )

    def options(self, window: Window, start: int, end: int) -> Options:
        """For the run from one number of samples to another."""
        own = self.sampler.options(self.transformation, window, start, end)
        stride, clock = self.space.stride, self.sampler.clock(start)
        steps = {"init-step": str(clock * stride), "nsteps": str((end - start) * stride)}
        return self.mdp | own | self.environment.window_options(window) | steps

    def open(self, earlier: LegRecord | None = None) -> None:
        """Put the leg in the store, with what its survey measured, or measure that anew."""
        first, *prepared = self.survey.lineage
        measured, series = self.environment.measure(frames := first.frames())
        record = LegRecord(
            **{key: getattr(measured, key) for key in measured.model_fields_set},
            kind=self.kind,
            transformation=self.transformation.name,
            environment=self.environment.name,
            sampler=self.sampler.name,
            replica=self.survey.replica,
            start=self.start,
            temperature_K=self.space.temperature,
            campaign_seed=self.survey.seed,
            system=self.survey.system,
            survey=first.id,
            survey_core_seconds=first.core_seconds(),
            preparation_core_seconds=sum(each.core_seconds() or 0 for each in prepared),
            membrane=None if self.environment.name == "lone" else first.membrane(),
            input_sha256=self.origin.sha256,
            contents=self.origin.contents,
            counter_ions=self._counter_ions(),
            ligand_atoms=self.origin.ligand_atoms,
            states=self.transformation.states,
            mdp=self.mdp,
            counted=self.environment.counted,
        )
        if earlier:
            found = {key: getattr(record, key) for key in (*measured.model_fields_set, "counted")}
            record = earlier.model_copy(update=found)
            self.space.store.forget_record(self.id)
        series |= {"time": frames.times}
        self.space.store.add_leg(self.id, record.attributes(), series)

    def record(self) -> LegRecord:
        return LegRecord.model_validate(self.space.store.leg(self.id))

    def gro_text(self, frame: Frames) -> str:
        atoms = self.environment.simulated_atoms
        return self.survey.structure().gro_text(frame.positions[0], frame.boxes[0], atoms)

    def draw_start(self, rng: np.random.Generator) -> str:
        """A .gro file from this replica's survey."""
        frame, wall = self.environment.draw_start(self.record(), rng), self.transformation.ion_wall
        return self.gro_text(wall.with_farthest_tagged(frame) if wall else frame)

    def restraints(
        self, window: Window, start: Frames, duration: float, rng: np.random.Generator
    ) -> Restraints:
        own = self.environment.restraints(Run(self.record(), window, start, duration, rng))
        if not (wall := self.transformation.ion_wall):
            return own
        return replace(own, files=self.space.plumed.with_ions(own.files, wall))

    def collect(self, output: Output) -> Series:
        return self.sampler.read(self.transformation, output, self.environment.read(output))
