"""Whether each bilayer's area and thickness had settled before its surveys."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kappax.reduction.remarks import Remark
from kappax.reduction.values import Json, plain
from kappax.store.plan import Plan
from kappax.store.records import LegRecord, MembraneRecord
from kappax.store.samples import Store
from kappax.thermo.settling import Settling, settling
from kappax.units import Floats

QUANTITIES = {"area": "nm2", "thickness": "nm"}  # with their units
# In a shorter survey, a bilayer that is far from settled can look quite still.
_SHORTEST_PS_OF_BEADS, _SHORTEST_PS_OF_ATOMS = 1000, 4000
LONGEST_STEP_OF_ATOMS = 0.01  # ps


def series_of(record: MembraneRecord, quantity: str) -> Floats:
    return np.array(getattr(record, f"{quantity}_{QUANTITIES[quantity]}"))


@dataclass(frozen=True)
class Equilibration:
    """Of one system."""

    label: str  # of its first leg
    replicas: list[MembraneRecord]
    has_atoms: bool

    @property
    def survey_ps(self) -> float:
        return min(record.time_ps[-1] for record in self.replicas)

    @cached_property
    def judged(self) -> dict[str, Settling]:
        """A change that went on into the survey had not ended before it."""
        shortest = _SHORTEST_PS_OF_ATOMS if self.has_atoms else _SHORTEST_PS_OF_BEADS
        return {
            quantity: settling(
                [series_of(x, quantity)[np.array(x.time_ps) >= 0] for x in self.replicas],
                is_long_enough=self.survey_ps >= 0.99 * shortest,  # the last frame may come early
            )
            for quantity in QUANTITIES
        }

    def results(self) -> Json:
        first = self.replicas[0]
        return {
            "name": self.label,
            "replicas": len(self.replicas),
            "held_ns": first.held_ps / 1000,
            "equilibration_ns": first.equilibration_ps / 1000,
            "survey_ns": self.survey_ps / 1000,
        } | {
            quantity: {
                "state": found.state,
                f"mean_{QUANTITIES[quantity]}": found.mean,
                "change_percent": plain(found.change, 100),
            }
            for quantity, found in self.judged.items()
        }

    def remarks(self) -> list[Remark]:
        changes = [
            f"its {quantity} changed by {100 * x.change.value:+.1f} ± {100 * x.change.error:.1f} %"
            for quantity, x in self.judged.items()
            if x.state == "not settled"
        ]
        if not changes:
            return []
        longer = (2 * self.replicas[0].equilibration_ps + self.survey_ps) / 1000
        text = (
            f"the bilayer had not settled before the survey, during which {' and '.join(changes)}. "
            f'Raise sampling.equilibration, to "{float(f"{longer:.2g}"):g} ns" or more, which '
            "starts the campaign's simulations afresh."
        )
        return [Remark(self.label, None, text)]


def equilibrations(store: Store, plan: Plan) -> list[Equilibration]:
    """Of the systems that have a record. Legs that share a survey count it once."""
    found: dict[str, Equilibration] = {}
    seen: set[str | None] = set()
    for label, leg in plan.named_legs():
        if not store.has_leg(leg.id) or not (stored := store.leg(leg.id)).get("membrane"):
            continue
        record = LegRecord.model_validate(stored)
        assert record.membrane
        if record.survey in seen:
            continue
        seen.add(record.survey)
        has_atoms = float(record.mdp["dt"]) <= LONGEST_STEP_OF_ATOMS
        found.setdefault(label, Equilibration(label, [], has_atoms)).replicas.append(
            record.membrane
        )
    return list(found.values())
