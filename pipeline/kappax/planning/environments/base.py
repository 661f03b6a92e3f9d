"""What every environment has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from kappax.engine import runner
from kappax.engine.mdp_rules import Options
from kappax.engine.outputs import read_colvar
from kappax.planning.choices import BulkChoice, SiteChoice
from kappax.planning.schedule import Window
from kappax.planning.survey import Survey
from kappax.planning.workspace import Workspace
from kappax.restraints.plumed import Files
from kappax.store.records import EnvironmentName, LegRecord, Surveyed
from kappax.store.samples import Attributes
from kappax.systems.geometry import Frames
from kappax.units import Floats, Indices

Arrays = dict[str, Floats]


@dataclass(frozen=True)
class Restraints:
    files: Files
    options: Options = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Run:
    """One segment of a window, about to start."""

    record: LegRecord
    window: Window
    start: Frames
    duration: float
    rng: np.random.Generator


@dataclass(frozen=True)
class Output:
    """One segment of a window, finished."""

    folder: Path
    window: Window
    times: Floats  # by the run's own clock
    provenance: Attributes
    start: int = 0  # the window's samples before it


@dataclass(frozen=True)
class Environment(ABC):
    kind: ClassVar[str]  # begins the ids of its legs
    name: ClassVar[EnvironmentName]

    survey: Survey

    @property
    def space(self) -> Workspace:
        return self.survey.workspace

    @property
    def choices(self) -> list[BulkChoice | SiteChoice]:
        """The walls that must be chosen before a leg can start."""
        return []

    @property
    def origins(self) -> list[object]:
        """What its starting frames come from, for the leg's id."""
        return [self.survey.id, *(choice.id for choice in self.choices)]

    @property
    @abstractmethod
    def settings(self) -> object:
        """All else of it that shapes the ensembles."""

    @property
    def mdp(self) -> Options:
        return self.space.protocol.dynamics("decouple")

    @property
    def counted(self) -> list[str]:
        """The hosts that count towards x. They shape what is measured, but no ensemble."""
        around = self.survey.lineage[0].surroundings
        return sorted(around.hosts) if around else []

    @property
    def atoms(self) -> int:
        """What a step costs."""
        return self.survey.atoms

    @property
    def simulated_atoms(self) -> Indices | None:
        """Those of the system, if not all."""
        return None

    def as_replica(self, replica: int) -> Self:
        return replace(self, survey=self.survey.as_replica(replica))

    def window_options(self, window: Window) -> Options:
        return {}

    def read(self, output: Output) -> Arrays:
        return read_colvar(output.folder / runner.COLVAR, output.times)

    @abstractmethod
    def measure(self, frames: Frames) -> tuple[Surveyed, Arrays]:
        """From the frames of the survey that it goes back to."""

    @abstractmethod
    def draw_start(self, record: LegRecord, rng: np.random.Generator) -> Frames:
        """Of the simulated atoms, from this replica's survey."""

    @abstractmethod
    def restraints(self, run: Run) -> Restraints: ...
