"""What a leg changes: the two states, the path between them, and how its energies are read."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from kappax.engine import runner
from kappax.engine.mdp import DECOUPLED, State, decoupling
from kappax.engine.mdp_rules import Options
from kappax.engine.outputs import read_dhdl
from kappax.planning import schedule
from kappax.planning.environments.base import Arrays, Output
from kappax.planning.schedule import Window
from kappax.planning.workspace import Workspace
from kappax.restraints.ions import IonWall
from kappax.store.records import TransformationName
from kappax.store.samples import Attributes
from kappax.systems.ligand import Ligand
from kappax.systems.system import IONIC_TOPOLOGY, TOPOLOGY
from kappax.systems.topology import TAGGED


@dataclass(frozen=True)
class Transformation(ABC):
    name: ClassVar[TransformationName]

    space: Workspace
    ion_wall: IonWall | None  # on the ions whose charge changes along with the ligand's

    @property
    @abstractmethod
    def states(self) -> list[State]:
        """To which every window records its energy."""

    @property
    @abstractmethod
    def windows(self) -> list[Window]:
        """The first ones, from one end to the other."""

    @abstractmethod
    def possible_windows(self, stored: Iterable[str]) -> list[Window]: ...

    @property
    def topology(self) -> str:
        """The file of a whole system."""
        return TOPOLOGY

    @property
    def mdp(self) -> Options:
        return {}

    @property
    def relaxation(self) -> Window | None:
        """The run that prepares the far end, if the survey has not."""
        return None

    def bridge(self, origin: Window, target: Window) -> list[Window]:
        """The brief runs that lead from one window to another that is too far for one step."""
        return []

    @abstractmethod
    def options(self, window: Window) -> Options: ...

    def read(self, output: Output, measured: Arrays) -> Arrays:
        """The energies, along with what the environment has `measured`."""
        return measured

    def describe(self, window: Window) -> Attributes:
        return {"lambda": window.state, "state": self.states.index(window.state)}


@dataclass(frozen=True)
class Alchemical(Transformation):
    """GROMACS itself changes the molecule, and records the energies."""

    @abstractmethod
    def among(self, states: list[State], state: State) -> Options:
        """For a run in one of these states."""

    def options(self, window: Window) -> Options:
        return self.among(self.states if window.is_stored else [window.state], window.state)

    def read(self, output: Output, measured: Arrays) -> Arrays:
        path, state = output.folder / runner.DHDL, output.window.state
        return read_dhdl(path, self.space.temperature, self.states, state, output.times) | measured


@dataclass(frozen=True)
class Decoupling(Alchemical):
    name = "decoupling"
    ligand: Ligand

    @property
    def states(self) -> list[State]:
        return schedule.recorded_states(self.space.sampling, self.ligand)

    @property
    def windows(self) -> list[Window]:
        return schedule.decoupling_windows(self.space.sampling, self.ligand)

    def possible_windows(self, stored: Iterable[str]) -> list[Window]:
        return list(map(schedule.window_at, self.states))

    @property
    def topology(self) -> str:
        return IONIC_TOPOLOGY if self.ion_wall else TOPOLOGY

    @property
    def relaxation(self) -> Window:
        return schedule.RELAXATION

    def bridge(self, origin: Window, target: Window) -> list[Window]:
        return schedule.bridge(origin, target)

    def among(self, states: list[State], state: State) -> Options:
        return decoupling(TAGGED, states, state, self.space.stride)


@dataclass(frozen=True)
class WallStrength(Transformation):
    """The DBC wall is switched on for the decoupled ligand."""

    name = "wall"
    force_constant: float

    @property
    def states(self) -> list[State]:
        return [DECOUPLED]

    @property
    def windows(self) -> list[Window]:
        return schedule.restraint_windows(self.space.sampling, self.force_constant)

    def possible_windows(self, stored: Iterable[str]) -> list[Window]:
        """Also those that an earlier schedule has stored."""
        earlier = map(schedule.restraint_window_named, stored)
        return list({window.name: window for window in (*earlier, *self.windows)}.values())

    def options(self, window: Window) -> Options:
        return decoupling(TAGGED, self.states, DECOUPLED, self.space.stride) | {"nstdhdl": "0"}

    def describe(self, window: Window) -> Attributes:
        return {"lambda": window.state, "strength": window.strength}
