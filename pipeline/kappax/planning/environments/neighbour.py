"""A site beside another. Free copies are kept out of both wells, as they are out of all poses.

So a leg ends in the very state that another begins in, and the four legs form a closed cycle.
"""

from dataclasses import dataclass, replace

import numpy as np

from kappax.planning.choices import BulkChoice, SiteChoice
from kappax.planning.environments.base import Arrays, Restraints, Run
from kappax.planning.environments.site import AtSite
from kappax.restraints.neighbour import draw_start_beside
from kappax.restraints.site_request import SiteRequest
from kappax.systems.geometry import Frames
from kappax.units import Indices


@dataclass(frozen=True)
class BesideEmpty(AtSite):
    """The neighbour's well is its one earlier or later pose."""

    @property
    def _neighbour(self) -> SiteChoice:
        (choice,) = (*self.earlier_poses, *self.later_poses)
        return choice

    @property
    def _filler(self) -> int | None:
        assert self.survey.neighbour
        return self.survey.neighbour.copy

    def bound_frame(self, rng: np.random.Generator) -> Frames:
        assert self.survey.held
        wells, frames = (self.walls(), self.walls(self._neighbour)), self.survey.frames()
        return draw_start_beside(
            wells, self.survey.held, self._filler, frames, self.space.temperature, rng
        )

    @property
    def choices(self) -> list[BulkChoice | SiteChoice]:
        return [self.definition, self._neighbour]

    @property
    def settings(self) -> object:
        """Only the second of the two sites records how much of its well the first shares."""
        return super().settings, len(self.earlier_poses)


@dataclass(frozen=True)
class BesideFilled(BesideEmpty):
    """One copy is held under the neighbour's DBC wall, and is otherwise part of the receptor."""

    @property
    def request(self) -> SiteRequest:
        whole, filler = super().request, self._filler
        assert filler is not None
        tagged = whole.tagged - (filler < whole.tagged)
        return replace(whole, copies=np.delete(whole.copies, filler, axis=0), tagged=tagged)

    @property
    def _held_atoms(self) -> Indices:
        members: Indices = super().request.copies[self._filler]
        return members

    @property
    def settings(self) -> object:
        return super().settings, self.space.plumed.substance("neighbour")

    def _recorded_atoms(self) -> Indices:
        pose = self.walls(self._neighbour).pose
        more = [*pose.fit_atoms, *self._held_atoms[pose.dbc_atoms]]
        return np.union1d(super()._recorded_atoms(), more)

    def restraints(self, run: Run) -> Restraints:
        own, walls = super().restraints(run), self.walls(self._neighbour)
        files = self.space.plumed.with_neighbour(
            own.files,
            walls.pose,
            self._held_atoms,
            wall=walls.dbc_wall_nm,
            force_constant=walls.k_kj_mol_nm2,
        )
        return replace(own, files=files)

    def _of_other_wells(self, frames: Frames) -> Arrays:
        walls, temperature = self.walls(self._neighbour), self.space.temperature
        return {"neighbour_inside": walls.weights(frames, self._held_atoms, temperature)}
