"""The bound ligand decoupled under its DBC wall, with the other copies kept out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kappax.engine import runner
from kappax.engine.mdp import RECORDED_GROUP, index_text
from kappax.errors import SimulationError
from kappax.planning.choices import BulkChoice, SiteChoice
from kappax.planning.legs.base import Restraints
from kappax.planning.legs.of_site import LegOfSite
from kappax.planning.schedule import Window
from kappax.restraints.exclusion import Tiers, assign_tiers, intruders
from kappax.restraints.scene import scene_of
from kappax.restraints.site import SiteWalls, drift_of, portable_definition, site_census
from kappax.store.samples import Attributes, Series
from kappax.systems.geometry import Frames
from kappax.systems.structure import read_trajectory
from kappax.units import Floats, Indices

_DBC_AGREEMENT_NM = 0.01  # ten times the precision of the trajectory


@dataclass(frozen=True)
class SiteLeg(LegOfSite):
    kind = "site"
    overridable = ("centre_wall", "near_radius", "shell_radius")
    earlier_poses: tuple[SiteChoice, ...]
    later_poses: tuple[SiteChoice, ...]

    @property
    def _excluded_poses(self) -> tuple[SiteChoice, ...]:
        """The site's other poses, if there are other copies to keep out of them."""
        crowded = len(self.request.others) > 0
        return (*self.earlier_poses, *self.later_poses) if crowded else ()

    @property
    def choices(self) -> list[BulkChoice | SiteChoice]:
        return [self.definition, *(self._excluded_poses or self.earlier_poses)]

    def _own_settings(self) -> object:
        own = self.space.plumed.substance("site"), self._overrides()
        if self._excluded_poses:
            return own, self.space.plumed.substance("other_pose"), len(self.earlier_poses)
        return own

    def _measure(self, survey: Frames) -> tuple[Attributes, dict[str, Floats]]:
        attributes, series = super()._measure(survey)
        walls, request = self._walls(), self.request
        if around := self.survey.surroundings:
            attributes["fraction"] = around.fraction(survey)
            series |= {"far_fraction": around.far_fractions(survey)} if len(around.others) else {}
        if self.renumbering is None:
            attributes["scene"] = scene_of(
                self._structure(), walls.pose, request.ligand
            ).model_dump()
            attributes["definition"] = portable_definition(walls, request, self.ligand.atom_names)
            series |= site_census(walls, request.copies, survey, self.space.temperature)
        else:  # copies move at another pace at another concentration
            drift = drift_of(walls.pose, survey, request.others, self.space.sampling.segment)
            attributes["walls"] |= dict(zip(("drift_nm", "drift_time_ps"), drift, strict=True))
        return attributes, series

    def draw_start(self, rng: np.random.Generator) -> str:
        return self._start_text(self._bound_frame(rng))

    def _recorded_atoms(self) -> Indices:
        copies = self.request.copies
        others = self._excluded_poses or self.earlier_poses
        poses = [self._walls(choice).pose for choice in (self.definition, *others)]
        parts = [part for p in poses for part in (p.fit_atoms, copies[:, p.dbc_atoms].ravel())]
        return np.unique(np.concatenate(parts)).astype(np.intp)

    def _restraints(self, window: Window, start: Frames, duration: float) -> Restraints:
        walls = SiteWalls.model_validate(self.space.store.leg(self.id)["walls"])
        request, plumed = self.request, self.space.plumed
        tiers = assign_tiers(walls, start, request.copies, request.tagged, duration)
        files = plumed.site(
            walls.pose,
            request.copies,
            request.tagged,
            wall=walls.dbc_wall_nm,
            force_constant=walls.k_kj_mol_nm2,
            stride=self.space.stride,
            tiers=tiers,
            centre_wall=walls.centre_wall_nm,
        )
        notes: Attributes = {"exclusion": tiers.model_dump()}
        for number, other in enumerate(map(self._walls, self._excluded_poses), 1):
            tiers = assign_tiers(other, start, request.copies, request.tagged, duration).all_near()
            files = plumed.with_other_pose(
                files,
                number,
                other.pose,
                request.copies,
                tiers.near,
                wall=other.dbc_wall_nm,
                force_constant=other.k_kj_mol_nm2,
            )
            notes.setdefault("exclusion_from_other_poses", []).append(tiers.model_dump())
        groups = {"System": np.arange(self.atoms), RECORDED_GROUP: self._recorded_atoms()}
        return Restraints(
            files | {runner.INDEX: index_text(groups)},
            {"nstxout-compressed": str(self.space.stride), "compressed-x-grps": RECORDED_GROUP},
            notes,
        )

    def _intrusions(self, frames: Frames, provenance: Attributes) -> dict[str, Floats]:
        request, temperature = self.request, self.space.temperature
        all_tiers = [provenance["exclusion"], *provenance.get("exclusion_from_other_poses", [])]
        poses = map(self._walls, (self.definition, *self._excluded_poses))
        found = [
            intruders(walls, Tiers(**tiers), frames, request.copies, request.tagged, temperature)
            for walls, tiers in zip(poses, all_tiers, strict=True)
        ]
        return found[0] | {"intruders": np.sum([each["intruders"] for each in found], axis=0)}

    def collect(
        self, folder: Path, window: Window, times: Floats, provenance: Attributes
    ) -> Series:
        series = super().collect(folder, window, times, provenance)
        request, path = self.request, folder / runner.TRAJECTORY
        frames = read_trajectory(path, self._recorded_atoms())
        dbc = self._walls().pose.dbc(frames, request.ligand)
        if len(dbc) != len(times) or np.abs(dbc - series.arrays["dbc"]).max() > _DBC_AGREEMENT_NM:
            raise SimulationError(
                f"The DBC that PLUMED restrained is not the one in {path}. Check "
                f"{runner.PLUMED_INPUT} beside it, and any template of your own."
            )
        if len(request.others):
            series.arrays.update(self._intrusions(frames, provenance))
        if self.earlier_poses:
            outside = [
                1 - walls.weights(frames, request.ligand, self.space.temperature)
                for walls in map(self._walls, self.earlier_poses)
            ]
            series.arrays["outside_earlier_poses"] = np.prod(outside, axis=0)
        return series
