"""The lone ligand with no walls, to learn what its internal interactions cost the other legs."""

from dataclasses import dataclass

import numpy as np

from kappax.engine.mdp import VACUUM_CUTOFF_NM
from kappax.engine.mdp_rules import Options
from kappax.planning.environments.base import Arrays, Environment, Output, Restraints, Run
from kappax.store.records import LegRecord, Surveyed
from kappax.systems.geometry import Frames
from kappax.units import Indices

_BUFFER_NM = 0.5


@dataclass(frozen=True)
class InGas(Environment):
    """Its survey only lends it conformers to start from, so any system's will do."""

    kind, name = "gas", "lone"
    members: Indices
    topology_text: str
    has_charges: bool

    @property
    def origins(self) -> list[object]:
        return [self.topology_text, self.survey.seed, self.space.versions._asdict()]

    @property
    def settings(self) -> object:
        return None

    @property
    def mdp(self) -> Options:
        return self.space.protocol.lone(charged=self.has_charges)

    @property
    def atoms(self) -> int:
        return len(self.members)

    @property
    def simulated_atoms(self) -> Indices:
        return self.members

    def measure(self, frames: Frames) -> tuple[Surveyed, Arrays]:
        return Surveyed(), {}

    def draw_start(self, record: LegRecord, rng: np.random.Generator) -> Frames:
        frames = self.survey.frames()
        positions = frames.pick([int(rng.integers(len(frames)))]).whole(self.members)[0]
        positions -= positions.mean(axis=0)
        span = 2 * np.linalg.norm(positions, axis=1).max()
        return Frames.in_cube(positions, np.ceil(max(span, VACUUM_CUTOFF_NM) + _BUFFER_NM))

    def restraints(self, run: Run) -> Restraints:
        return Restraints({})

    def read(self, output: Output) -> Arrays:
        return {}
