"""The short run that takes a frame of a system's survey to one end of an exchange.

The legs of one system share its survey, which is most of what they cost before any sample.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kappax.engine.mdp_rules import Options
from kappax.files import content_key
from kappax.planning.exchange.transformations import Exchange, Holding
from kappax.planning.exchange.well import Well
from kappax.planning.schedule import Window
from kappax.planning.survey import Survey
from kappax.restraints.plumed import Files
from kappax.store.plan import DECOUPLED
from kappax.systems.exchange.substitution import Substitution
from kappax.systems.geometry import Frames


@dataclass(frozen=True, kw_only=True)
class Preparation(Survey):
    ordinary: Survey  # of any replica
    substitution: Substitution
    change: Exchange | Holding
    well: Well | None

    @property
    def origin(self) -> Survey:
        return self.ordinary.as_replica(self.replica)

    @property
    def lineage(self) -> list[Survey]:
        return [self.origin, self]

    @property
    def chosen_before(self) -> list[str]:
        return [self.well.site.definition.id] if self.well else []

    @property
    def _end(self) -> Window:
        return self.change.windows[-(self.workspace.start_of(self.replica) == DECOUPLED)]

    @property
    def _vacates(self) -> bool:
        """A host that is slow to leave would otherwise fill the well from both ends of its leg."""
        return isinstance(self.change, Holding) and not self._end.strength

    @property
    def options(self) -> Options:
        return self.change.at_rest(self._end)

    @property
    def equilibration(self) -> float:
        return 0

    @property
    def duration(self) -> float:
        return self.workspace.sampling.relaxation_time

    @cached_property
    def id(self) -> str:
        origin = self.origin.id, self.chosen_before, *["vacated"] * self._vacates
        key = content_key(self.system, origin, self.options, self._end.strength, self.duration)
        return f"survey-r{self.replica}-{key}"

    @property
    def starts_at_random(self) -> bool:
        return True

    def random_start(self, rng: np.random.Generator) -> Frames:
        if self.well:
            frame = self.well.site.as_replica(self.replica).bound_frame(rng)
        else:
            frame = self.origin.frames().pick([-1])
        return self.substitution.applied(frame, rng)

    def restraints(self, stage: str) -> Files:
        if not (well := self.well):
            return {}
        kept_out = list(range(len(well.copies))) if isinstance(self.change, Holding) else []
        walls = well.walls(well.site.walls())
        files = well.holding(walls, well.tagged[0], self._end.strength, kept_out)
        return well.vacated(walls, files) if self._vacates else files
