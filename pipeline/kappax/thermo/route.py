"""The way that a walker takes along λ: a rest, a switch to the other end, a rest, and back."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kappax.units import Floats

BEATS = 12  # in one switch
_GRID = 1000  # knots in one unit of λ
_NAME = re.compile(r"walk(\d+)_beat(\d+)_rest(\d+)_via(\d+(?:-\d+)+)")


def paced(places: Sequence[float] | Floats, times: Floats) -> tuple[float, ...]:
    """The knots of a switch that takes these shares of its time from each place to the next."""
    passed = np.cumsum([0, *times])
    knots = np.interp(np.linspace(0, passed[-1], BEATS + 1), passed, places)
    # All charge must be gone before the soft core begins, so the path cannot cut that corner.
    for corner in range(math.floor(places[0]) + 1, math.ceil(places[-1])):
        knots[1 + np.abs(knots[1:-1] - corner).argmin()] = corner
    return tuple((np.round(knots * _GRID) / _GRID).tolist())


@dataclass(frozen=True)
class Route:
    """λ moves at a steady speed from one knot to the next, and each such beat takes equally long.

    A place on the path is the sum of λ's components, which rise to 1 one after the other.
    """

    number: int  # a leg's routes follow one another in this order
    beat: int  # samples
    rest: int  # beats at each end
    knots: tuple[float, ...]

    @classmethod
    def named(cls, name: str) -> "Route":
        if (match := _NAME.fullmatch(name)) is None:
            raise ValueError(f"{name} names no route")
        knots = tuple(int(knot) / _GRID for knot in match[4].split("-"))
        return cls(int(match[1]), int(match[2]), int(match[3]), knots)

    @property
    def name(self) -> str:
        """It says all that there is to the route, so stored samples need no plan to be read."""
        knots = "-".join(str(round(knot * _GRID)) for knot in self.knots)
        return f"walk{self.number:02d}_beat{self.beat}_rest{self.rest}_via{knots}"

    @property
    def switch_samples(self) -> int:
        return self.beat * (len(self.knots) - 1)

    @property
    def rest_samples(self) -> int:
        return self.beat * self.rest

    @property
    def cycle_samples(self) -> int:
        return 2 * (self.rest_samples + self.switch_samples)

    def whole_cycles(self, samples: float) -> int:
        """The fewest samples of whole cycles that are at least as many."""
        return self.cycle_samples * math.ceil(samples / self.cycle_samples - 1e-9)

    def places(self, samples: Floats, *, from_far_end: bool) -> Floats:
        """Where a walker is after each of these numbers of samples."""
        out = self.knots[::-1] if from_far_end else self.knots
        cycle = [*[out[0]] * self.rest, *out[:-1], *[out[-1]] * self.rest, *out[::-1]]
        beats = samples % self.cycle_samples / self.beat
        return np.asarray(np.interp(beats, np.arange(len(cycle)), cycle))


def states_at(places: Floats, components: int) -> Floats:
    """λ, by place and component."""
    return np.asarray(np.clip(places[:, None] - np.arange(components), 0, 1))
