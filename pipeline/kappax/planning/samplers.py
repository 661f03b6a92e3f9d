"""How a leg is sampled: which runs it has, how long they are, and in which order they follow.

The store keeps each of a leg's time series as a window. With switches, that is a walk.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kappax.campaign.sampling import SwitchedLeg
from kappax.engine import runner
from kappax.engine.mdp import State, moving
from kappax.engine.mdp_rules import Options
from kappax.engine.outputs import read_slopes
from kappax.planning.environments.base import Arrays, Output
from kappax.planning.schedule import Window
from kappax.planning.transformations import Alchemical, Transformation
from kappax.planning.workspace import Workspace
from kappax.store.plan import DECOUPLED
from kappax.store.records import SamplerName
from kappax.store.samples import Series
from kappax.thermo.route import BEATS, Route, paced, states_at
from kappax.units import Floats


@dataclass(frozen=True)
class Sampler(ABC):
    name: ClassVar[SamplerName]

    space: Workspace
    samples: int  # in each window of a fixed schedule
    discarded: int = 0  # at the start of each; with 0, the reduction finds out
    is_lone: bool = False  # the ligand has no surroundings to relax, so each window starts anew

    @property
    def segment_samples(self) -> int:
        """A lone ligand's whole window takes seconds."""
        return self.samples if self.is_lone else self.space.samples_in(self.space.sampling.segment)

    def start(self, replica: int) -> str | None:
        """The end from which its windows follow one another. None if each starts by itself."""
        return None if self.is_lone else self.space.start_of(replica)

    @property
    @abstractmethod
    def sequential(self) -> bool:
        """Whether each window goes on from the very end of the one before."""

    def starts_from_last_window(self, window: Window) -> bool:
        return False

    @abstractmethod
    def first_windows(self, change: Transformation) -> dict[str, int]:
        """With their samples, which with a target error are the pilot's."""

    @abstractmethod
    def in_turn(
        self, change: Transformation, names: Iterable[str], start: str | None
    ) -> list[Window]:
        """The windows of these names, in the order in which a replica runs them."""

    @abstractmethod
    def state_after(self, window: Window, samples: int) -> State: ...

    @abstractmethod
    def clock(self, start: int) -> int:
        """What a run's own clock shows, in samples, when its window has that many."""

    @abstractmethod
    def options(self, change: Transformation, window: Window, start: int, end: int) -> Options:
        """For the run from one number of samples to another."""

    @abstractmethod
    def read(self, change: Transformation, output: Output, measured: Arrays) -> Series: ...


@dataclass(frozen=True)
class Windows(Sampler):
    """Runs at fixed values of λ."""

    name = "windows"

    @classmethod
    def of_system(cls, space: Workspace) -> "Windows":
        count, sampling = space.samples_in, space.sampling
        return cls(space, count(sampling.window), count(sampling.discard or 0))

    @classmethod
    def of_lone_ligand(cls, space: Workspace, time: float, discard: float | None) -> "Windows":
        return cls(space, space.samples_in(time), space.samples_in(discard or 0), True)

    @property
    def sequential(self) -> bool:
        return self.space.sampling.sequential and not self.is_lone

    def starts_from_last_window(self, window: Window) -> bool:
        """In the earlier protocol, for windows where the surroundings pass through the ligand."""
        return not self.is_lone and self.space.sampling.decoupled_start <= window.state[-1] < 1

    def first_windows(self, change: Transformation) -> dict[str, int]:
        sampling, samples = self.space.sampling, self.samples
        if sampling.target_error:
            samples = min(samples, self.discarded + sampling.pilot_samples)
        return {window.name: samples for window in change.windows}

    def in_turn(
        self, change: Transformation, names: Iterable[str], start: str | None
    ) -> list[Window]:
        names = sorted(names, reverse=start == DECOUPLED)
        possible = {window.name: window for window in change.possible_windows(names)}
        return [possible[name] for name in names]

    def state_after(self, window: Window, samples: int) -> State:
        return window.state

    def clock(self, start: int) -> int:
        return start

    def options(self, change: Transformation, window: Window, start: int, end: int) -> Options:
        return change.options(window)

    def read(self, change: Transformation, output: Output, measured: Arrays) -> Series:
        return Series(change.read(output, measured), change.describe(output.window))


@dataclass(frozen=True)
class Switches(Sampler):
    """Each replica is a walker, which goes to the other end and back, again and again."""

    name = "switches"

    @property
    def sequential(self) -> bool:
        return True

    def first_windows(self, change: Transformation) -> dict[str, int]:
        """It takes equally long from each of the transformation's windows to the next."""
        sampling, places = self.space.sampling, [sum(each.state) for each in change.windows]
        beat = round(self.space.samples_in(sampling.switch_time) / BEATS)
        rest = self.space.samples_in(sampling.rest) / beat if sampling.rest else BEATS / 4
        route = Route(1, beat, max(1, round(rest)), paced(places, np.ones(len(places) - 1)))
        samples = 1 if sampling.target_error else self.samples * len(places)
        return {route.name: route.whole_cycles(samples)}

    def in_turn(
        self, change: Transformation, names: Iterable[str], start: str | None
    ) -> list[Window]:
        """A walk's state is the end at which it begins and ends."""
        state = change.windows[-(start == DECOUPLED)].state
        return [Window(name, state) for name in sorted(names)]

    def _states(self, walk: Window, samples: Floats) -> Floats:
        places = Route.named(walk.name).places(samples, from_far_end=min(walk.state) == 1)
        return states_at(places, len(walk.state))

    def state_after(self, window: Window, samples: int) -> State:
        return tuple(self._states(window, np.array([samples], float))[0].round(4).tolist())

    def clock(self, start: int) -> int:
        """GROMACS moves λ by the number of the step, so each run counts from 0."""
        return 0

    def options(self, change: Transformation, window: Window, start: int, end: int) -> Options:
        assert isinstance(change, Alchemical)
        if not window.is_stored:
            return change.options(window)
        beat = Route.named(window.name).beat
        passed = beat * np.arange(start // beat, math.ceil(end / beat) + 1, dtype=float)
        knots = [tuple(state) for state in self._states(window, passed).round(4).tolist()]
        span = passed[-1] - passed[0]
        options = change.among(knots, knots[0])
        return moving(options, (start - passed[0]) / span, 1 / (span * self.space.stride))

    def read(self, change: Transformation, output: Output, measured: Arrays) -> Series:
        walk, times = output.window, output.times
        slopes = read_slopes(
            output.folder / runner.DHDL, self.space.temperature, len(walk.state), times
        )
        states = self._states(walk, output.start + np.arange(len(times), dtype=float))
        return Series(measured | {"lambda": states, "dh_dlambda": slopes}, {})


def sampler_of(space: Workspace, leg: SwitchedLeg) -> Sampler:
    if leg in space.sampling.switched_legs:
        return Switches(space, space.samples_in(space.sampling.window))
    return Windows.of_system(space)
