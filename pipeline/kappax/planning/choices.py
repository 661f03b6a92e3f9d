"""Walls are chosen once, so that all replicas mean one site, and later replicas change nothing."""

from dataclasses import dataclass
from functools import cached_property

from kappax.files import content_key
from kappax.planning.survey import Survey
from kappax.restraints.bulk import BulkRequest, BulkWalls, choose_bulk_walls
from kappax.restraints.site import SiteWalls, choose_site_walls, defined_by
from kappax.restraints.site_request import SiteRequest


@dataclass(frozen=True)
class BulkChoice:
    survey: Survey
    request: BulkRequest

    @property
    def surveys(self) -> tuple[Survey, ...]:
        return (self.survey,)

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
    replicas: tuple[Survey, ...]
    request: SiteRequest
    source: "SiteChoice | None" = None  # of the site whose definition it takes

    @property
    def survey(self) -> Survey:
        return self.replicas[0]

    @property
    def surveys(self) -> tuple[Survey, ...]:
        """All that must have ended before it can be made."""
        return self.replicas + (self.source.surveys if self.source else ())

    @cached_property
    def id(self) -> str:
        request = self.request
        key = content_key(
            self.survey.id,
            (request.fixed_dbc_atoms, request.fixed_fit_atoms, request.use_input_pose),
            (request.dbc_wall, request.force_constant, request.bound_cutoff),
            *([request.widest_wall] if request.widest_wall else []),
            *([request.modelled_atoms] if request.modelled_atoms else []),
            *([self.source.id] if self.source else []),
        )
        return f"site-walls-{key}"

    def make(self) -> None:
        space, request = self.survey.workspace, self.request
        if self.source:
            if not space.store.has_choice(self.source.id):  # its own task may come later
                self.source.make()
            request = defined_by(request, self.source.walls())
        walls = choose_site_walls(
            request,
            [survey.frames() for survey in self.replicas],
            space.temperature,
            space.sampling.segment,
        )
        space.store.add_choice(self.id, walls.model_dump())

    def walls(self) -> SiteWalls:
        return SiteWalls.model_validate(self.survey.workspace.store.choice(self.id))
