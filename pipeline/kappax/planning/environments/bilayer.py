"""A bilayer, with the tagged ligand under height and tilt walls."""

from dataclasses import dataclass

import numpy as np

from kappax.planning.choices import BulkChoice, SiteChoice
from kappax.planning.environments.base import Arrays, Environment, Restraints, Run
from kappax.restraints.bulk import draw_bulk_start, take_census
from kappax.store.records import LegRecord, Surveyed
from kappax.systems.bilayer import membrane_areas
from kappax.systems.geometry import Frames


@dataclass(frozen=True)
class InBilayer(Environment):
    kind, name = "bulk", "bilayer"
    bulk: BulkChoice

    @property
    def choices(self) -> list[BulkChoice | SiteChoice]:
        return [self.bulk]

    @property
    def settings(self) -> object:
        return self.space.plumed.substance("bulk")

    def measure(self, frames: Frames) -> tuple[Surveyed, Arrays]:
        walls, bilayer = self.bulk.walls(), self.bulk.request.bilayer
        census = take_census(walls, frames, bilayer, self.space.temperature)
        measured = Surveyed(
            walls=walls,
            side=census.side,
            symmetric=census.symmetric,
            one_sided=bilayer.is_one_sided(frames),
        )
        return measured, {
            "copies_inside": census.copies_inside,
            "copies": census.copies,
            "lipids": census.lipids,
            "area": membrane_areas(frames.boxes),
        }

    def draw_start(self, record: LegRecord, rng: np.random.Generator) -> Frames:
        assert record.side
        walls, bilayer = self.bulk.walls(), self.bulk.request.bilayer
        frames, temperature = self.survey.frames(), self.space.temperature
        return draw_bulk_start(walls, frames, bilayer, record.side, temperature, rng)

    def restraints(self, run: Run) -> Restraints:
        assert run.record.side
        walls, tagged = self.bulk.walls(), self.bulk.request.bilayer.copies[0]
        return Restraints(self.space.plumed.bulk(walls, tagged, run.record.side, self.space.stride))
