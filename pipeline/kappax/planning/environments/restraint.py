"""The lone, decoupled ligand in a coarse sphere round the site's pose."""

from dataclasses import dataclass

import numpy as np

from kappax.engine import runner
from kappax.engine.mdp_rules import Options
from kappax.errors import SimulationError
from kappax.planning.environments.base import Arrays, Output, Restraints, Run
from kappax.planning.environments.of_site import OfSite
from kappax.planning.schedule import Window
from kappax.restraints.site import ligand_in_site_frame
from kappax.store.records import LegRecord
from kappax.systems.geometry import Frames
from kappax.systems.structure import read_trajectory
from kappax.units import Indices

_LONE_MARGIN_NM = 2.0
_LONE_COST_IN_ATOMS = 300  # a step of PLUMED costs as much as this many


@dataclass(frozen=True)
class InSphere(OfSite):
    kind, name = "restraint", "lone"
    overridable = ("coarse_wall",)

    @property
    def mdp(self) -> Options:
        return self.space.protocol.lone(charged=False)

    @property
    def atoms(self) -> int:
        return _LONE_COST_IN_ATOMS

    @property
    def simulated_atoms(self) -> Indices:
        return self.definition.request.ligand

    @property
    def settings(self) -> object:
        return self.space.plumed.substance("lone"), self.overrides()

    def window_options(self, window: Window) -> Options:
        return {"nstxout-compressed": str(self.space.stride if window.strength == 0 else 0)}

    def draw_start(self, record: LegRecord, rng: np.random.Generator) -> Frames:
        walls = self.walls()
        positions = ligand_in_site_frame(walls, self.definition.request, self.bound_frame(rng))
        half = _LONE_MARGIN_NM + np.ceil(2 * np.abs(positions).max() + walls.coarse_wall_nm)
        return Frames.in_cube(positions, half)

    def restraints(self, run: Run) -> Restraints:
        walls = self.walls()
        files = self.space.plumed.lone(
            walls.pose,
            np.diagonal(run.start.boxes[0]) / 2,
            wall=walls.dbc_wall_nm,
            coarse_wall=walls.coarse_wall_nm,
            force_constant=walls.k_kj_mol_nm2,
            strength=run.window.strength,
            stride=self.space.stride,
        )
        return Restraints(files)

    def read(self, output: Output) -> Arrays:
        arrays = super().read(output)
        if output.window.strength == 0:  # the unbiased conformers, for the check by integration
            frames = read_trajectory(path := output.folder / runner.TRAJECTORY)
            if len(frames) != len(output.times):
                raise SimulationError(f"{path} lacks some of its frames.")
            arrays["conformer"] = frames.whole(np.array(self.walls().pose.dbc_atoms))
        return arrays
