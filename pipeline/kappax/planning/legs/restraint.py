"""The DBC wall switched on for the lone, decoupled ligand."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kappax.engine import runner
from kappax.engine.mdp import State
from kappax.engine.mdp_rules import Options
from kappax.errors import SimulationError
from kappax.planning import schedule
from kappax.planning.legs.base import Restraints
from kappax.planning.legs.of_site import LegOfSite
from kappax.planning.schedule import Window
from kappax.restraints.site import ligand_in_site_frame
from kappax.store.samples import Attributes, Series
from kappax.systems.geometry import Frames
from kappax.systems.structure import read_trajectory
from kappax.systems.system import LONE_TOPOLOGY
from kappax.units import Floats, Indices

_LONE_MARGIN_NM = 2.0
_LONE_COST_IN_ATOMS = 300  # a step of PLUMED costs as much as this many


@dataclass(frozen=True)
class RestraintLeg(LegOfSite):
    kind = "restraint"
    is_lone = True
    overridable = ("coarse_wall",)

    @property
    def topology(self) -> str:
        return LONE_TOPOLOGY

    @property
    def mdp(self) -> Options:
        return self.space.protocol.lone(charged=False)

    @property
    def states(self) -> list[State]:
        return [self.windows[0].state]

    @property
    def windows(self) -> list[Window]:
        return schedule.restraint_windows(
            self.space.sampling, self.definition.request.force_constant
        )

    @property
    def possible_windows(self) -> list[Window]:
        """Also those that an earlier schedule has stored."""
        stored = map(schedule.restraint_window_named, self.space.store.window_lengths(self.id))
        return list({window.name: window for window in (*stored, *self.windows)}.values())

    @property
    def samples(self) -> int:
        return self.space.samples_in(self.space.sampling.restraint_window)

    @property
    def discarded(self) -> int:
        return self.space.samples_in(self.space.sampling.restraint_discard or 0)

    @property
    def segment_samples(self) -> int:
        return self.samples  # it takes seconds

    @property
    def atoms(self) -> int:
        return _LONE_COST_IN_ATOMS

    @property
    def simulated_atoms(self) -> Indices:
        return self.definition.request.ligand

    def _own_settings(self) -> object:
        return self.space.plumed.substance("lone"), self._overrides()

    def options(self, window: Window) -> Options:
        conformers = str(self.space.stride if window.strength == 0 else 0)
        return super().options(window) | {"nstdhdl": "0", "nstxout-compressed": conformers}

    def draw_start(self, rng: np.random.Generator) -> str:
        walls, request = self._walls(), self.definition.request
        positions = ligand_in_site_frame(walls, request, self._bound_frame(rng))
        half = _LONE_MARGIN_NM + np.ceil(2 * np.abs(positions).max() + walls.coarse_wall_nm)
        return self.gro_text(positions + half, 2 * half * np.eye(3), request.ligand)

    def _restraints(self, window: Window, start: Frames, duration: float) -> Restraints:
        walls = self._walls()
        files = self.space.plumed.lone(
            walls.pose,
            np.diagonal(start.boxes[0]) / 2,
            wall=walls.dbc_wall_nm,
            coarse_wall=walls.coarse_wall_nm,
            force_constant=walls.k_kj_mol_nm2,
            strength=window.strength,
            stride=self.space.stride,
        )
        return Restraints(files)

    def collect(
        self, folder: Path, window: Window, times: Floats, provenance: Attributes
    ) -> Series:
        attributes = {"lambda": window.state, "strength": window.strength}
        arrays = self._read_restraints(folder, times)
        if window.strength == 0:  # the unbiased conformers, for the check by integration
            frames = read_trajectory(folder / runner.TRAJECTORY)
            if len(frames) != len(times):
                raise SimulationError(f"{folder / runner.TRAJECTORY} lacks some of its frames.")
            arrays["conformer"] = frames.whole(np.array(self._walls().pose.dbc_atoms))
        return Series(arrays, attributes)
