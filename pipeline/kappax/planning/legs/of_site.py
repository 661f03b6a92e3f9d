"""What a site's two legs share: its definition, and its bound frames to start from."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kappax.campaign.settings import Site
from kappax.errors import KappaxError
from kappax.planning.choices import BulkChoice, SiteChoice
from kappax.planning.legs.base import Leg
from kappax.restraints.site import SiteWalls, bound_frames, draw_site_start
from kappax.restraints.site_request import SiteRequest, wall_order_problem
from kappax.restraints.walls import wall_softness
from kappax.store.samples import Attributes
from kappax.systems.geometry import Frames
from kappax.units import Floats


@dataclass(frozen=True)
class LegOfSite(Leg):
    overridable: ClassVar[tuple[str, ...]]
    definition: SiteChoice
    site: Site
    renumbering: dict[int, int] | None  # of the fit atoms, in a further system of the site

    @property
    def request(self) -> SiteRequest:
        """In this leg's own system."""
        assert self.survey.held
        return self.survey.held

    @property
    def choices(self) -> list[BulkChoice | SiteChoice]:
        return [self.definition]

    def _overrides(self) -> dict[str, float]:
        """These matter to one leg only, so changing them leaves the other leg's work valid."""
        values = {f"{name}_nm": getattr(self.site, name) for name in self.overridable}
        return {name: value for name, value in values.items() if value}

    def _walls(self, pose: SiteChoice | None = None) -> SiteWalls:
        walls = (pose or self.definition).walls().model_copy(update=self._overrides())
        if self.renumbering is None:
            return walls
        return walls.model_copy(update={"pose": walls.pose.renumbered(self.renumbering)})

    def _measure(self, survey: Frames) -> tuple[Attributes, dict[str, Floats]]:
        walls, request = self._walls(), self.request
        softness = wall_softness(walls.k_kj_mol_nm2, self.space.temperature)
        if problem := wall_order_problem(self.site, walls.dbc_wall_nm, softness):
            raise KappaxError(f"Site {self.site.name!r}: {problem}")
        bound = np.zeros(len(survey))
        bound[bound_frames(request, survey)] = 1
        attributes = {"walls": walls.model_dump()}
        return attributes, {"dbc": walls.pose.dbc(survey, request.ligand), "bound": bound}

    def _bound_frame(self, rng: np.random.Generator) -> Frames:
        return draw_site_start(
            self._walls(), self.request, self.survey.frames(), self.space.temperature, rng
        )
