"""The site, with the bound ligand under its DBC wall and the other copies kept out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kappax.engine import runner
from kappax.engine.mdp import RECORDED_GROUP, index_text
from kappax.errors import SimulationError
from kappax.planning.choices import BulkChoice, SiteChoice
from kappax.planning.environments.base import Arrays, Output, Restraints, Run
from kappax.planning.environments.of_site import OfSite
from kappax.planning.survey import Survey
from kappax.restraints.exclusion import Tiers, assign_tiers, intruders
from kappax.restraints.plumed import Files
from kappax.restraints.scene import scene_of
from kappax.restraints.site import drift_of, portable_definition, site_census
from kappax.store.records import LegRecord, Surveyed
from kappax.store.samples import Attributes
from kappax.systems.geometry import Frames
from kappax.systems.structure import read_trajectory
from kappax.units import Floats, Indices

_DBC_AGREEMENT_NM = 0.01  # ten times the precision of the trajectory


def recording(survey: Survey, atoms: Indices, files: Files, notes: Attributes) -> Restraints:
    """With these atoms in the trajectory at every sample."""
    groups = {"System": np.arange(survey.atoms), RECORDED_GROUP: atoms}
    stride = str(survey.workspace.stride)
    options = {"nstxout-compressed": stride, "compressed-x-grps": RECORDED_GROUP}
    return Restraints(files | {runner.INDEX: index_text(groups)}, options, notes)


def require_same_dbc(output: Output, measured: Floats, restrained: Floats) -> None:
    if len(measured) != len(restrained) or np.abs(measured - restrained).max() > _DBC_AGREEMENT_NM:
        raise SimulationError(
            f"The DBC that PLUMED restrained is not the one in {output.folder / runner.TRAJECTORY}"
            f". Check {runner.PLUMED_INPUT} beside it, and any template of your own."
        )


@dataclass(frozen=True)
class AtSite(OfSite):
    kind, name = "site", "site"
    overridable = ("centre_wall", "near_radius", "shell_radius")
    ligand_atoms: list[str]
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

    @property
    def settings(self) -> object:
        own = self.space.plumed.substance("site"), self.overrides()
        if self._excluded_poses:
            return own, self.space.plumed.substance("other_pose"), len(self.earlier_poses)
        return own

    def measure(self, frames: Frames) -> tuple[Surveyed, Arrays]:
        measured, series = super().measure(frames)
        walls, request = measured.site_walls, self.request
        found: dict[str, Any] = {}
        if around := self.survey.surroundings:
            found |= {"fraction": around.fraction(frames), "hosts": around.host_counts(frames)}
            series |= {"far_fraction": around.far_fractions(frames)} if len(around.others) else {}
        if self.renumbering is None:
            structure = self.survey.structure()
            found["scene"] = scene_of(structure, walls.pose, request.ligand, request.chains)
            found["definition"] = portable_definition(walls, request, self.ligand_atoms)
            assert self.survey.held  # in a free survey, a neighbour's copy may come here too
            series |= site_census(walls, self.survey.held.copies, frames, self.space.temperature)
        else:  # copies move at another pace at another concentration
            drift, time = drift_of(walls.pose, frames, request.others, self.space.sampling.segment)
            found["walls"] = walls.model_copy(update={"drift_nm": drift, "drift_time_ps": time})
        return measured.model_copy(update=found), series

    def draw_start(self, record: LegRecord, rng: np.random.Generator) -> Frames:
        return self.bound_frame(rng)

    def _recorded_atoms(self) -> Indices:
        copies = self.request.copies
        others = self._excluded_poses or self.earlier_poses
        poses = [self.walls(choice).pose for choice in (self.definition, *others)]
        parts = [part for p in poses for part in (p.fit_atoms, copies[:, p.dbc_atoms].ravel())]
        return np.unique(np.concatenate(parts)).astype(np.intp)

    def restraints(self, run: Run) -> Restraints:
        walls, request, plumed = run.record.site_walls, self.request, self.space.plumed
        placed = run.start, request.copies, request.tagged, run.duration
        tiers = assign_tiers(walls, *placed)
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
        pace = walls.model_dump(include={"drift_nm", "drift_time_ps"})  # in this system
        for number, other in enumerate(map(self.walls, self._excluded_poses), 1):
            tiers = assign_tiers(other.model_copy(update=pace), *placed).all_near()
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
        return recording(self.survey, self._recorded_atoms(), files, notes)

    def _intrusions(self, frames: Frames, provenance: Attributes) -> Arrays:
        request, temperature = self.request, self.space.temperature
        all_tiers = [provenance["exclusion"], *provenance.get("exclusion_from_other_poses", [])]
        poses = map(self.walls, (self.definition, *self._excluded_poses))
        found = [
            intruders(walls, Tiers(**tiers), frames, request.copies, request.tagged, temperature)
            for walls, tiers in zip(poses, all_tiers, strict=True)
        ]
        return found[0] | {"intruders": np.sum([each["intruders"] for each in found], axis=0)}

    def _of_other_wells(self, frames: Frames) -> Arrays:
        outside = [
            1 - walls.weights(frames, self.request.ligand, self.space.temperature)
            for walls in map(self.walls, self.earlier_poses)
        ]
        return {"outside_earlier_poses": np.prod(outside, axis=0)} if outside else {}

    def read(self, output: Output) -> Arrays:
        arrays, request = super().read(output), self.request
        frames = read_trajectory(output.folder / runner.TRAJECTORY, self._recorded_atoms())
        require_same_dbc(output, self.walls().pose.dbc(frames, request.ligand), arrays["dbc"])
        if len(request.others):
            arrays |= self._intrusions(frames, output.provenance)
        return arrays | self._of_other_wells(frames)
