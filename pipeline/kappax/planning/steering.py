"""Run to a precision: from the samples so far, which windows to add or lengthen, and which legs
to give more replicas.

It knows the plan and the store, and nothing of simulations.
"""

import math
from collections.abc import Callable

import numpy as np

from kappax.planning.groups import SMALLEST_GROWTH, Group, Legs, group_of
from kappax.reduction.forecast import AIM, allowed_variances
from kappax.reduction.legs import Findings, Remembered
from kappax.reduction.precision import Dependence, dependences, overall_error
from kappax.reduction.results import Measurements, measure
from kappax.store.plan import GAS_LABEL, Goal, Plan, PlannedLeg
from kappax.store.samples import Store
from kappax.thermo.allocation import cheapest_counts, within_budget
from kappax.units import KJ_PER_KCAL, Floats, thermal_energy

_MOST_REPLICAS = 64
_TAKEN_SHARE = 0.75  # of the variance aimed at, up to which a bulk from elsewhere stays as it is


class Steering:
    def __init__(self, store: Store, plan: Plan, legs: Legs, earlier: Plan | None = None) -> None:
        """`plan` holds the pilots. What is stored, or was in the `earlier` plan, stays wanted."""
        assert plan.goal
        self._store, self._pilots, self._legs, self._goal = store, plan, legs, plan.goal
        self._remembered: Remembered = {}
        self._groups: dict[str, Group] = {}
        had = {leg.id: leg.windows for _, leg in earlier.named_legs()} if earlier else {}
        for label, leg in plan.named_legs():
            (group := self._groups.setdefault(label, group_of(label, leg))).legs.append(leg)
            group.first_replicas += 1
        for group in self._groups.values():
            while (added := legs.replica(group.label, len(group.legs) + 1)) and (
                added.id in had or store.window_lengths(added.id)
            ):
                self._add_replica(group, added)
            ids = [leg.id for leg in group.legs]
            group.resume([had.get(x, {}) for x in ids] + list(map(store.window_lengths, ids)))

    def _add_replica(self, group: Group, leg: PlannedLeg) -> None:
        group.legs.append(leg)
        group.stored = dict.fromkeys(group.wanted, 0)
        self._pilots = self._pilots.with_replica(group.label, leg)

    def _add_replicas(self, group: Group, growth: float, spare: float) -> bool:
        """In place of lengthening by that factor: up to twice as many, half from each end.

        `spare` is what the budget has left, in core-seconds.
        """
        have, each = len(group.legs), group.wanted_seconds / len(group.legs)
        each += group.seconds_to_prepare if self._goal.budget_core_hours else 0
        wished = min(2 * math.floor(have * min(growth, 2) / 2 + 0.5), _MOST_REPLICAS)
        count = min(wished, 2 * math.floor((have + spare / each) / 2))
        for number in range(have + 1, count + 1):
            if leg := self._legs.replica(group.label, number):
                self._add_replica(group, leg)
        return len(group.legs) > have

    def _plan_with(self, windows: Callable[[Group], dict[str, int]], goal: Goal | None) -> Plan:
        counts = {leg.id: dict(windows(g)) for g in self._groups.values() for leg in g.legs}
        return self._pilots.with_windows(counts).model_copy(update={"goal": goal})

    @property
    def plan(self) -> Plan:
        return self._plan_with(lambda group: group.wanted, self._goal)

    def lengthen(self, labels: set[str], samples: int) -> None:
        """Every window of these legs, whatever the target and the budget."""
        for label in labels:
            self._groups[label].lengthen(samples)

    def _look(self) -> Measurements:
        """At every replica whose pilots are in, however far its other windows are."""
        for group in self._groups.values():
            lengths = [self._store.window_lengths(leg.id) for leg in group.legs]
            group.stored = {name: min(n.get(name, 0) for n in lengths) for name in group.wanted}
        findings = Findings(thorough=False, remembered=self._remembered)
        measured = measure(self._store, self._pilots, findings)
        for label, group in self._groups.items():
            group.reduced = [leg for leg in findings.legs if leg.label == label]
            group.mean = findings.means.get(label)
        return measured

    def _budget(self, measured: Measurements, known: list[Group]) -> float:
        """In core-seconds, for the windows of the known groups."""
        goal = self._goal
        if goal.budget_core_hours is None:
            return sum(
                goal.fixed_samples[g.label] * g.seconds_per_sample * g.first_replicas / len(g.legs)
                for g in known
            )
        hours = goal.budget_core_hours + measured.cost["taken_core_hours"]
        hours -= measured.cost["survey_core_hours"] or 0
        coming = sum(g.seconds_to_prepare * (len(g.legs) - len(g.reduced)) for g in known)
        gas = sum(
            leg.profile.core_seconds for leg in measured.findings.legs if leg.label == GAS_LABEL
        )
        steered = sum(label != GAS_LABEL for label in self._groups)
        # Legs that have not shown their cost yet may be the dear ones.
        share = 1 if len(known) == steered else len(known) / steered / 4
        return float(share * (3600 * hours - gas - coming))

    def _spare(self, measured: Measurements, known: list[Group]) -> float:
        return self._budget(measured, known) - sum(group.wanted_seconds for group in known)

    def _idle(self, measured: Measurements, known: list[Group]) -> set[str]:
        """The legs that cancel in every difference that the run aims at, once all are known."""
        found = self._pilots, measured.bulk, measured.sites
        if not self._pilots.compared or overall_error(*found) is None:
            return set()
        variances = {group.label: group.variance or 0 for group in known}
        return variances.keys() - {x for row in dependences(*found, variances) for x in row.weights}

    def _needs(
        self, measured: Measurements, known: list[Group], idle: set[str]
    ) -> tuple[Floats, str]:
        """For the parts of the known groups in a row, and what would end the run there."""
        variances = {group.label: group.variance or 0 for group in known}
        rows = dependences(self._pilots, measured.bulk, measured.sites, variances)
        spreads = [group.spreads() for group in known]

        def weighted(row: Dependence) -> Floats:
            weights = (row.weights.get(group.label, 0) for group in known)
            return np.concatenate([w * each for w, each in zip(weights, spreads, strict=True)])

        target = self._goal.error_kj_mol / thermal_energy(self._pilots.temperature_K)
        allowed = allowed_variances(target, fixed := np.array([row.fixed for row in rows]))
        costs = np.concatenate([[group.seconds_per_sample] * len(group.counts) for group in known])
        wanted = np.concatenate([group.counts for group in known])
        trusted = [g.counts if g.label in idle else g.needed_for_trust() for g in known]
        least = np.maximum(wanted, np.concatenate(trusted))
        terms = np.array(list(map(weighted, rows)))
        is_taken = np.concatenate([[group.is_taken_bulk] * len(group.counts) for group in known])
        of_taken = terms[:, is_taken] @ (1 / wanted[is_taken])
        is_free = ~is_taken if (of_taken <= _TAKEN_SHARE * allowed).all() else costs > 0
        left = allowed - terms[:, ~is_free] @ (1 / wanted[~is_free])
        needs = wanted.copy()
        needs[is_free] = cheapest_counts(terms[:, is_free], left, costs[is_free], least[is_free])
        afforded = within_budget(needs, costs, wanted, self._budget(measured, known))
        if (afforded < needs).any():
            return afforded, "budget"
        return needs, "surveys" if (allowed > (AIM * target) ** 2 - fixed).any() else "target"

    def extend(self) -> None:
        """Raise the plan. A window that is still short of it is left to catch up."""
        measured = self._look()
        known = [g for g in self._groups.values() if g.reduced and g.label != GAS_LABEL]
        if not known:
            return
        idle = self._idle(measured, known)
        paid = [
            group.add_windows(self._legs, self._spare(measured, known))
            for group in known
            if group.label not in idle
        ]
        needs, limit = self._needs(measured, known, idle)
        limit = limit if all(paid) else "budget"
        ends = np.cumsum([len(group.counts) for group in known])
        for group, own in zip(known, np.split(needs, ends[:-1]), strict=True):
            growth = own.sum() / sum(group.wanted.values())
            if group.lacks_replicas and growth >= SMALLEST_GROWTH:
                is_waiting = group.stored != group.wanted
                if is_waiting or self._add_replicas(group, growth, self._spare(measured, known)):
                    continue
            # Replicas that were added above may have taken more than their share.
            costs, left = np.full(len(own), group.seconds_per_sample), self._spare(measured, known)
            afforded = within_budget(own, costs, group.counts, group.wanted_seconds + left)
            is_paid = group.lengthen_towards(afforded, left)
            limit = limit if is_paid and (afforded >= 0.99 * own).all() else "budget"
        ended = all(group.stored == group.wanted for group in self._groups.values())
        error = overall_error(self._pilots, measured.bulk, measured.sites)
        news = {
            "ended_by": limit if ended else None,
            "error_so_far_kj_mol": error and error * KJ_PER_KCAL,
        }
        self._goal = self._goal.model_copy(update=news)
