"""What every leg has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from kappax.engine import runner
from kappax.engine.mdp import State, decoupling
from kappax.engine.mdp_rules import Options
from kappax.engine.outputs import read_colvar, read_dhdl
from kappax.files import content_key
from kappax.planning import schedule
from kappax.planning.choices import BulkChoice, SiteChoice
from kappax.planning.schedule import Window
from kappax.planning.survey import Survey
from kappax.planning.workspace import Workspace
from kappax.restraints.ions import IonWall
from kappax.restraints.plumed import Files
from kappax.store.plan import PlannedLeg
from kappax.store.samples import Attributes, Series
from kappax.systems.geometry import Frames
from kappax.systems.ligand import Ligand
from kappax.systems.structure import Structure
from kappax.systems.system import IONIC_TOPOLOGY, STRUCTURE, TOPOLOGY
from kappax.systems.topology import TAGGED
from kappax.units import Floats, Indices


@dataclass(frozen=True)
class Restraints:
    files: Files
    options: Options = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Leg(ABC):
    """One replica of one leg. Its id covers all that shapes its ensembles, and nothing else."""

    kind: ClassVar[str]
    is_lone: ClassVar[bool] = False  # the ligand, with no surroundings to relax

    label: str
    survey: Survey
    ligand: Ligand
    sources: dict[str, str]
    ion_wall: IonWall | None

    @property
    def space(self) -> Workspace:
        return self.survey.workspace

    @cached_property
    def id(self) -> str:
        key = content_key(
            *self._origins(),
            self.mdp,
            self.space.sampling.interval,
            self.states,
            self._own_settings(),
            *self._ion_settings(),
        )
        return f"{self.kind}-r{self.survey.replica}-{key}"

    def _origins(self) -> list[object]:
        return [self.survey.id, *(choice.id for choice in self.choices)]

    def _ion_settings(self) -> list[object]:
        if not (wall := self.ion_wall):
            return []
        template = self.space.plumed.substance("ions")
        return [template, wall.guards.tolist(), wall.distance, wall.force_constant]

    @property
    def choices(self) -> list[BulkChoice | SiteChoice]:
        """The walls that must be chosen before it can start."""
        return []

    @property
    def topology(self) -> str:
        return IONIC_TOPOLOGY if self.ion_wall else TOPOLOGY

    @property
    def mdp(self) -> Options:
        return self.space.protocol.dynamics("decouple")

    @property
    def sequential(self) -> bool:
        return self.space.sampling.sequential and not self.is_lone

    @property
    def start(self) -> str | None:
        """The end from which its windows follow one another. None if each starts by itself."""
        starts = self.space.starts
        return None if self.is_lone or not starts else starts[(self.survey.replica - 1) % 2]

    def starts_from_last_window(self, window: Window) -> bool:
        """In the earlier protocol, for windows where the surroundings pass through the ligand."""
        lennard_jones = window.state[1]
        return not self.is_lone and self.space.sampling.decoupled_start <= lennard_jones < 1

    def as_replica(self, replica: int) -> "Leg":
        return replace(self, survey=replace(self.survey, replica=replica))

    def planned(self) -> PlannedLeg:
        windows = {window.name: self.first_samples for window in self.windows}
        replica = self.survey.replica
        return PlannedLeg(id=self.id, replica=replica, windows=windows, discard=self.discarded)

    @property
    def states(self) -> list[State]:
        return schedule.recorded_states(self.space.sampling, self.ligand)

    @property
    def windows(self) -> list[Window]:
        return schedule.decoupling_windows(self.space.sampling, self.ligand)

    @property
    def possible_windows(self) -> list[Window]:
        return list(map(schedule.window_at, self.states))

    @property
    def samples(self) -> int:
        """In each window of a fixed schedule."""
        return self.space.samples_in(self.space.sampling.window)

    @property
    def first_samples(self) -> int:
        """In each window at first, which with a target error is the pilot."""
        sampling = self.space.sampling
        if sampling.target_error is None:
            return self.samples
        return self.discarded + min(self.samples - self.discarded, sampling.pilot_samples)

    @property
    def discarded(self) -> int:
        """Samples at the start of each window. With 0, the reduction finds out."""
        return self.space.samples_in(self.space.sampling.discard or 0)

    @property
    def segment_samples(self) -> int:
        return self.space.samples_in(self.space.sampling.segment)

    @property
    def atoms(self) -> int:
        return self.survey.atoms

    @property
    def simulated_atoms(self) -> Indices | None:
        """Those of the system, if not all."""
        return None

    def options(self, window: Window) -> Options:
        states = self.states if window.is_stored else [window.state]
        return self.mdp | decoupling(TAGGED, states, window.state, self.space.stride)

    def open(self) -> None:
        """Put the leg in the store, with what its survey measured."""
        frames = self.survey.frames()
        own, series = self._measure(frames)
        attributes = {
            "kind": self.kind,
            "replica": self.survey.replica,
            "start": self.start,
            "temperature_K": self.space.temperature,
            "campaign_seed": self.survey.seed,
            "system": self.survey.system,
            "survey": self.survey.id,
            "survey_core_seconds": self.survey.core_seconds(),
            "input_sha256": self.sources,
            "ligand_atoms": self.ligand.atom_names,
            "states": self.states,
            "mdp": self.mdp,
        }
        self.space.store.add_leg(self.id, attributes | own, series | {"time": frames.times})

    def _structure(self) -> Structure:
        return Structure(self.space.system_file(self.survey.system, STRUCTURE))

    def gro_text(self, positions: Floats, box: Floats, atoms: Indices | None = None) -> str:
        return self._structure().gro_text(positions, box, atoms)

    def _start_text(self, frame: Frames) -> str:
        if self.ion_wall:
            frame = self.ion_wall.with_farthest_tagged(frame)
        return self.gro_text(frame.positions[0], frame.boxes[0])

    def restraints(self, window: Window, start: Frames, duration: float) -> Restraints:
        own = self._restraints(window, start, duration)
        if not self.ion_wall:
            return own
        return replace(own, files=self.space.plumed.with_ions(own.files, self.ion_wall))

    def collect(
        self, folder: Path, window: Window, times: Floats, provenance: Attributes
    ) -> Series:
        energies = read_dhdl(
            folder / runner.DHDL, self.space.temperature, self.states, window.state, times
        )
        attributes = {"lambda": window.state, "state": self.states.index(window.state)}
        return Series(energies | self._read_restraints(folder, times), attributes)

    def _read_restraints(self, folder: Path, times: Floats) -> dict[str, Floats]:
        return read_colvar(folder / runner.COLVAR, times)

    @abstractmethod
    def _own_settings(self) -> object: ...

    @abstractmethod
    def _measure(self, survey: Frames) -> tuple[Attributes, dict[str, Floats]]: ...

    @abstractmethod
    def draw_start(self, rng: np.random.Generator) -> str:
        """A .gro file from this replica's survey."""

    @abstractmethod
    def _restraints(self, window: Window, start: Frames, duration: float) -> Restraints: ...
