"""An isotropic solution, with no walls."""

from dataclasses import dataclass

import numpy as np

from kappax.planning.environments.base import Arrays, Environment, Restraints, Run
from kappax.store.records import LegRecord, Surveyed
from kappax.systems.geometry import Frames
from kappax.systems.solution import Solution


@dataclass(frozen=True)
class InSolution(Environment):
    kind, name = "solution", "solution"
    solution: Solution

    @property
    def settings(self) -> object:
        return self.space.plumed.substance("solution")

    def measure(self, frames: Frames) -> tuple[Surveyed, Arrays]:
        return Surveyed(molecules=self.solution.counts), {"volume": np.linalg.det(frames.boxes)}

    def draw_start(self, record: LegRecord, rng: np.random.Generator) -> Frames:
        frames, copies = self.survey.frames(), self.solution.copies
        start = frames.pick([int(rng.integers(len(frames)))])
        return start.swapped(copies[0], copies[rng.integers(len(copies))])

    def restraints(self, run: Run) -> Restraints:
        return Restraints(self.space.plumed.solution(self.space.stride))
