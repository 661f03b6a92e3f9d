"""What the environments of a site share: its definition, and its bound frames to start from."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kappax.campaign.settings import Site
from kappax.errors import KappaxError
from kappax.planning.choices import BulkChoice, SiteChoice
from kappax.planning.environments.base import Arrays, Environment
from kappax.restraints.site import SiteWalls, bound_frames, draw_site_start
from kappax.restraints.site_request import SiteRequest, wall_order_problem
from kappax.restraints.walls import wall_softness
from kappax.store.records import Surveyed
from kappax.systems.geometry import Frames


@dataclass(frozen=True)
class OfSite(Environment):
    overridable: ClassVar[tuple[str, ...]]
    definition: SiteChoice
    site: Site
    renumbering: dict[int, int] | None  # of the fit atoms, in a further system of the site

    @property
    def request(self) -> SiteRequest:
        """In this environment's own system."""
        assert self.survey.held
        return self.survey.held

    @property
    def choices(self) -> list[BulkChoice | SiteChoice]:
        return [self.definition]

    def overrides(self) -> dict[str, float]:
        """These matter to one leg only, so changing them leaves the other leg's work valid."""
        values = {f"{name}_nm": getattr(self.site, name) for name in self.overridable}
        return {name: value for name, value in values.items() if value}

    def walls(self, pose: SiteChoice | None = None) -> SiteWalls:
        walls = (pose or self.definition).walls().model_copy(update=self.overrides())
        if self.renumbering is None:
            return walls
        return walls.model_copy(update={"pose": walls.pose.renumbered(self.renumbering)})

    def measure(self, frames: Frames) -> tuple[Surveyed, Arrays]:
        walls, request = self.walls(), self.request
        softness = wall_softness(walls.k_kj_mol_nm2, self.space.temperature)
        if problem := wall_order_problem(self.site, walls.dbc_wall_nm, softness):
            raise KappaxError(f"Site {self.site.name!r}: {problem}")
        bound = np.zeros(len(frames))
        bound[bound_frames(request, frames)] = 1
        series = {"dbc": walls.pose.dbc(frames, request.ligand), "bound": bound}
        return Surveyed(walls=walls), series

    def bound_frame(self, rng: np.random.Generator) -> Frames:
        return draw_site_start(
            self.walls(), self.request, self.survey.frames(), self.space.temperature, rng
        )
