"""The bound ligand decoupled under its DBC wall, with the other copies kept out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kappax.engine import runner
from kappax.engine.mdp import RECORDED_GROUP, index_text
from kappax.errors import SimulationError
from kappax.restraints.exclusion import Tiers, assign_tiers, intruders
from kappax.restraints.site import SiteWalls
from kappax.store.samples import Attributes, Series
from kappax.systems.geometry import Frames
from kappax.systems.structure import read_trajectory
from kappax.units import Floats, Indices
from kappax.workflow.legs.base import Restraints
from kappax.workflow.legs.of_site import LegOfSite
from kappax.workflow.schedule import Window

_DBC_AGREEMENT_NM = 0.01  # ten times the precision of the trajectory


@dataclass(frozen=True)
class SiteLeg(LegOfSite):
    kind = "site"
    overridable = ("centre_wall", "near_radius", "shell_radius")

    def _own_settings(self) -> object:
        return self.space.plumed.substance("site"), self._overrides()

    def draw_start(self, rng: np.random.Generator) -> str:
        start = self._bound_frame(rng)
        return self._gro_text(start.positions[0], start.boxes[0])

    def _recorded_atoms(self, walls: SiteWalls) -> Indices:
        ligands = self.definition.request.copies[:, walls.pose.dbc_atoms]
        return np.union1d(walls.pose.fit_atoms, ligands).astype(np.intp)

    def restraints(self, window: Window, start: Frames, duration: float) -> Restraints:
        walls, request = self._walls(), self.definition.request
        tiers = assign_tiers(walls, start, request.copies, request.tagged, duration)
        files = self.space.plumed.site(
            walls.pose,
            request.copies,
            request.tagged,
            wall=walls.dbc_wall_nm,
            force_constant=walls.k_kj_mol_nm2,
            stride=self.space.stride,
            tiers=tiers,
            centre_wall=walls.centre_wall_nm,
        )
        groups = {"System": np.arange(self.atoms), RECORDED_GROUP: self._recorded_atoms(walls)}
        return Restraints(
            files | {runner.INDEX: index_text(groups)},
            {"nstxout-compressed": str(self.space.stride), "compressed-x-grps": RECORDED_GROUP},
            {"exclusion": tiers.model_dump()},
        )

    def collect(
        self, folder: Path, window: Window, times: Floats, provenance: Attributes
    ) -> Series:
        series = super().collect(folder, window, times, provenance)
        walls, request, path = self._walls(), self.definition.request, folder / runner.TRAJECTORY
        frames = read_trajectory(path, self._recorded_atoms(walls))
        dbc = walls.pose.dbc(frames, request.ligand)
        if len(dbc) != len(times) or np.abs(dbc - series.arrays["dbc"]).max() > _DBC_AGREEMENT_NM:
            raise SimulationError(
                f"The DBC that PLUMED restrained is not the one in {path}. Check "
                f"{runner.PLUMED_INPUT} beside it, and any template of your own."
            )
        if len(request.others):
            tiers = Tiers.model_validate(provenance["exclusion"])
            series.arrays.update(
                intruders(
                    walls, tiers, frames, request.copies, request.tagged, self.space.temperature
                )
            )
        return series
