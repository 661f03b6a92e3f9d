"""The ligand decoupled from a bilayer, under height and tilt walls."""

from dataclasses import dataclass

import numpy as np

from kappax.planning.choices import BulkChoice, SiteChoice
from kappax.planning.legs.base import Leg, Restraints
from kappax.planning.schedule import Window
from kappax.restraints.bulk import draw_bulk_start, take_census
from kappax.store.samples import Attributes
from kappax.systems.bilayer import membrane_areas
from kappax.systems.geometry import Frames
from kappax.units import Floats


@dataclass(frozen=True)
class BulkLeg(Leg):
    kind = "bulk"
    bulk: BulkChoice

    @property
    def choices(self) -> list[BulkChoice | SiteChoice]:
        return [self.bulk]

    def _own_settings(self) -> object:
        return self.space.plumed.substance("bulk")

    def _side(self) -> int:
        return int(self.space.store.leg(self.id)["side"])

    def _measure(self, survey: Frames) -> tuple[Attributes, dict[str, Floats]]:
        walls = self.bulk.walls()
        bilayer = self.bulk.request.bilayer
        census = take_census(walls, survey, bilayer, self.space.temperature)
        attributes = {
            "walls": walls.model_dump(),
            "side": census.side,
            "symmetric": census.symmetric,
            "one_sided": bilayer.is_one_sided(survey),
        }
        return attributes, {
            "copies_inside": census.copies_inside,
            "copies": census.copies,
            "lipids": census.lipids,
            "area": membrane_areas(survey.boxes),
        }

    def draw_start(self, rng: np.random.Generator) -> str:
        walls, bilayer = self.bulk.walls(), self.bulk.request.bilayer
        start = draw_bulk_start(
            walls, self.survey.frames(), bilayer, self._side(), self.space.temperature, rng
        )
        return self._start_text(start)

    def _restraints(self, window: Window, start: Frames, duration: float) -> Restraints:
        tagged = self.bulk.request.bilayer.copies[0]
        return Restraints(
            self.space.plumed.bulk(self.bulk.walls(), tagged, self._side(), self.space.stride)
        )
