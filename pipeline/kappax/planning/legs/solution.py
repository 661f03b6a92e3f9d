"""The ligand decoupled from an isotropic solution, with no walls."""

from dataclasses import dataclass

import numpy as np

from kappax.planning.legs.base import Leg, Restraints
from kappax.planning.schedule import Window
from kappax.store.samples import Attributes
from kappax.systems.geometry import Frames
from kappax.systems.solution import Solution
from kappax.units import Floats


@dataclass(frozen=True)
class SolutionLeg(Leg):
    kind = "solution"
    solution: Solution

    def _own_settings(self) -> object:
        return self.space.plumed.substance("solution")

    def _measure(self, survey: Frames) -> tuple[Attributes, dict[str, Floats]]:
        return {"molecules": self.solution.counts}, {"volume": np.linalg.det(survey.boxes)}

    def draw_start(self, rng: np.random.Generator) -> str:
        frames, copies = self.survey.frames(), self.solution.copies
        start = frames.pick([int(rng.integers(len(frames)))])
        return self._start_text(start.swapped(copies[0], copies[rng.integers(len(copies))]))

    def _restraints(self, window: Window, start: Frames, duration: float) -> Restraints:
        return Restraints(self.space.plumed.solution(self.space.stride))
