"""The lone ligand decoupled from itself: what the other legs spend on its internal interactions."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kappax.engine.mdp import VACUUM_CUTOFF_NM
from kappax.engine.mdp_rules import Options
from kappax.planning.legs.base import Leg, Restraints
from kappax.planning.schedule import Window
from kappax.store.samples import Attributes
from kappax.systems.geometry import Frames
from kappax.systems.system import LONE_TOPOLOGY
from kappax.units import Floats, Indices

_BUFFER_NM = 0.5


@dataclass(frozen=True)
class GasLeg(Leg):
    """Its survey only lends it conformers to start from, so any system's will do."""

    kind = "gas"
    is_lone = True
    members: Indices
    topology_text: str

    def _origins(self) -> list[object]:
        return [self.topology_text, self.survey.seed, self.space.versions._asdict()]

    def _own_settings(self) -> object:
        return None

    @property
    def topology(self) -> str:
        return LONE_TOPOLOGY

    @property
    def mdp(self) -> Options:
        return self.space.protocol.lone(charged=self.ligand.has_charges)

    @property
    def samples(self) -> int:
        sampling = self.space.sampling
        return self.space.samples_in(min(sampling.window, sampling.restraint_window))

    @property
    def discarded(self) -> int:
        return 0

    @property
    def segment_samples(self) -> int:
        return self.samples

    @property
    def atoms(self) -> int:
        return len(self.members)

    @property
    def simulated_atoms(self) -> Indices:
        return self.members

    def _measure(self, survey: Frames) -> tuple[Attributes, dict[str, Floats]]:
        return {}, {}

    def draw_start(self, rng: np.random.Generator) -> str:
        frames = self.survey.frames()
        positions = frames.pick([int(rng.integers(len(frames)))]).whole(self.members)[0]
        positions -= positions.mean(axis=0)
        span = 2 * np.linalg.norm(positions, axis=1).max()
        half = np.ceil(max(span, VACUUM_CUTOFF_NM) + _BUFFER_NM)
        return self.gro_text(positions + half, 2 * half * np.eye(3), self.members)

    def _restraints(self, window: Window, start: Frames, duration: float) -> Restraints:
        return Restraints({})

    def _read_restraints(self, folder: Path, times: Floats) -> dict[str, Floats]:
        return {}
