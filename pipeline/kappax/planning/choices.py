"""Walls are chosen once, from the first replica's survey, so that all replicas mean one site."""

from dataclasses import dataclass
from functools import cached_property

from kappax.files import content_key
from kappax.planning.survey import Survey
from kappax.restraints.bulk import BulkRequest, BulkWalls, choose_bulk_walls
from kappax.restraints.site import SiteWalls, choose_site_walls
from kappax.restraints.site_request import SiteRequest


@dataclass(frozen=True)
class BulkChoice:
    survey: Survey
    request: BulkRequest

    @cached_property
    def id(self) -> str:
        request = self.request
        key = content_key(
            self.survey.id,
            sorted(request.bilayer.hosts),
            request.bilayer.midplane.tolist(),
            (request.head, request.tail, request.z_centre, request.z_wall, request.tilt_wall),
            (request.force_constant, request.tilt_force_constant),
        )
        return f"bulk-walls-{key}"

    def make(self) -> None:
        walls = choose_bulk_walls(self.request, self.survey.frames())
        self.survey.workspace.store.add_choice(self.id, walls.model_dump())

    def walls(self) -> BulkWalls:
        return BulkWalls.model_validate(self.survey.workspace.store.choice(self.id))


@dataclass(frozen=True)
class SiteChoice:
    survey: Survey
    request: SiteRequest

    @cached_property
    def id(self) -> str:
        request = self.request
        key = content_key(
            self.survey.id,
            (request.fixed_dbc_atoms, request.fixed_fit_atoms, request.use_input_pose),
            (request.dbc_wall, request.force_constant, request.bound_cutoff),
        )
        return f"site-walls-{key}"

    def make(self) -> None:
        space = self.survey.workspace
        walls = choose_site_walls(
            self.request, self.survey.frames(), space.temperature, space.sampling.segment
        )
        space.store.add_choice(self.id, walls.model_dump())

    def walls(self) -> SiteWalls:
        return SiteWalls.model_validate(self.survey.workspace.store.choice(self.id))
