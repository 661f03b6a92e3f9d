"""Run to a precision: from the samples so far, which windows to add or lengthen, and which legs
to give more replicas.

It knows the plan and the store, and nothing of simulations.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from operator import truediv
from typing import Protocol

import numpy as np

from kappax.campaign.sampling import FEWEST_SAMPLES
from kappax.reduction.legs import Findings, ReducedLeg, Remembered, approach
from kappax.reduction.precision import Dependence, dependences, overall_error
from kappax.reduction.results import Measurements, measure
from kappax.store.plan import GAS_LABEL, Goal, Plan, PlannedLeg
from kappax.store.samples import Store
from kappax.thermo.allocation import cheapest_counts, even_cuts, within_budget
from kappax.thermo.replicas import LegMean
from kappax.units import KJ_PER_KCAL, Floats, thermal_energy

LONGEST_STEP = 2.0  # of thermodynamic length between windows, in RT
_AIM = 0.9  # of the target, which leaves room for the increments that are too small to run
_SMALLEST_GROWTH, _LARGEST_GROWTH = 1.2, 2.5
_NEARLY_ALL = 0.99  # of the budget, after which no window is added
_FEWEST_INDEPENDENT = 15  # in a window, or its variance is a guess
_POOLED = 0.1  # of a leg's mean spread in each window's, so that a lucky one is not starved
_EARLIER = 2 / 3  # of its present samples: a look at a leg with fewer is a second opinion

_MOST_REPLICAS = 64
_STILL_APPROACHING = 1.5  # standard errors; low, since a replica once added is lengthened for good
_TAKEN_SHARE = 0.75  # of the variance aimed at, up to which a bulk from elsewhere stays as it is


class Legs(Protocol):
    """What steering asks of the campaign's legs, which it knows by their labels."""

    def window_between(self, label: str, before: str, after: str, share: float) -> str | None:
        """The window on the grid at that share of the way, if there is one."""

    def replica(self, label: str, number: int) -> PlannedLeg | None:
        """A further replica with its pilots, if that leg can have one."""


@dataclass
class _Group:
    """The replicas of one leg. They get the same windows and lengths, from pooled estimates."""

    label: str
    legs: list[PlannedLeg]
    wanted: dict[str, int]
    pilot: int
    first_replicas: int = 0
    mean: LegMean | None = None
    stored: dict[str, int] = field(default_factory=dict)  # in the replica that has least
    reduced: list[ReducedLeg] = field(default_factory=list)
    difficulties: list[tuple[int, float]] = field(default_factory=list)  # by samples then

    @property
    def variance(self) -> float | None:
        return self.mean.estimate.error**2 if self.mean else None

    @property
    def lacks_replicas(self) -> bool:
        """Whether most of its variance is scatter that the samples do not show.

        That comes from motions slower than a window, which a longer one hardly averages. But no
        number of replicas closes a gap, so the two ends must first have stopped approaching.
        """
        if (moved := approach(self.reduced)) and moved.value > _STILL_APPROACHING * moved.error:
            return False
        mean, is_whole = self.mean, len(self.reduced) == len(self.legs)
        return bool(is_whole and mean and mean.of_scatter > mean.estimate.error**2 / 2)

    @property
    def is_taken_bulk(self) -> bool:
        first = self.reduced[0].record
        return bool(first.taken_from) and first.is_in_bulk

    @property
    def seconds_per_sample(self) -> float:
        """Of all replicas together."""
        seconds = sum(leg.profile.core_seconds for leg in self.reduced)
        samples = sum(sum(leg.profile.samples) for leg in self.reduced)
        return len(self.legs) * max(seconds / samples, 1e-9)

    @property
    def seconds_to_prepare(self) -> float:
        """One more replica."""
        seconds = (
            (leg.record.survey_core_seconds or 0)
            + leg.record.preparation_core_seconds
            + leg.profile.relaxation_core_seconds
            for leg in self.reduced
        )
        return sum(seconds) / len(self.reduced)

    @property
    def wanted_seconds(self) -> float:
        return self.seconds_per_sample * sum(self.wanted.values())

    def _pooled(self, values: Callable[[ReducedLeg], Iterable[float]]) -> Floats:
        """The mean over the replicas for each wanted window. A new one gets the leg's mean."""
        found = defaultdict(list)
        for leg in self.reduced:
            for name, value in zip(leg.profile.names, values(leg), strict=True):
                found[name].append(value)
        means = {name: float(np.mean(each)) for name, each in found.items()}
        return np.array([means.get(name, np.mean(list(means.values()))) for name in self.wanted])

    def needed_for_trust(self) -> Floats:
        def per_independent(leg: ReducedLeg) -> Iterable[float]:
            return map(truediv, leg.profile.samples, leg.profile.independent)

        return _FEWEST_INDEPENDENT * self._pooled(per_independent)

    def spreads(self) -> Floats:
        """Each window's part in the leg's variance, times its samples.

        They are scaled to the reported error, which sees the replicas' scatter, or to what an
        earlier look found if that was more. So one lucky estimate cannot end the run.
        """
        spreads = self._pooled(lambda leg: leg.estimates.variances * leg.profile.samples)
        counts = self._pooled(lambda leg: leg.profile.samples)
        spreads = (1 - _POOLED) * spreads + _POOLED * spreads.mean() + 1e-30
        if variance := self.variance:
            spreads *= variance / (spreads / counts).sum()
        samples = len(self.legs) * sum(self.stored.values())
        now = len(self.reduced) * float(np.sqrt(spreads).sum() ** 2)
        if samples and (not self.difficulties or self.difficulties[-1][0] < samples):
            self.difficulties.append((samples, now))
        earlier = [value for then, value in self.difficulties if then <= _EARLIER * samples]
        return np.asarray(spreads * max([now, *earlier[-1:]]) / now)

    def lengthen_towards(self, needs: Floats) -> None:
        for name, need in zip(list(self.wanted), needs, strict=True):
            has = self.stored.get(name, 0)
            if has >= self.wanted[name] and need >= max(
                _SMALLEST_GROWTH * has, has + FEWEST_SAMPLES
            ):
                self.wanted[name] = math.floor(min(need, _LARGEST_GROWTH * has))

    def add_windows(self, legs: Legs) -> None:
        whole = [leg.profile for leg in self.reduced if leg.profile.names == list(self.wanted)]
        if (
            not (whole and all(self.stored.values()))
            or self.reduced[0].record.transformation == "wall"
        ):
            return
        names, lengths = whole[0].names, np.mean([profile.lengths for profile in whole], axis=0)
        for before, after, (at_start, at_end) in zip(names, names[1:], lengths, strict=False):
            for share in even_cuts(at_start, at_end, LONGEST_STEP):
                if name := legs.window_between(self.label, before, after, share):
                    self.wanted.setdefault(name, self.pilot)
        self.wanted = dict(sorted(self.wanted.items()))


class Steering:
    def __init__(self, store: Store, plan: Plan, legs: Legs, earlier: Plan | None = None) -> None:
        """`plan` holds the pilots. What is stored, or was in the `earlier` plan, stays wanted."""
        assert plan.goal
        self._store, self._pilots, self._legs, self._goal = store, plan, legs, plan.goal
        self._remembered: Remembered = {}
        self._groups: dict[str, _Group] = {}
        had = {leg.id: leg.windows for _, leg in earlier.named_legs()} if earlier else {}
        for label, leg in plan.named_legs():
            group = _Group(label, [], dict(leg.windows), min(leg.windows.values()))
            (group := self._groups.setdefault(label, group)).legs.append(leg)
            group.first_replicas += 1
        for group in self._groups.values():
            while (added := legs.replica(group.label, len(group.legs) + 1)) and (
                added.id in had or store.window_lengths(added.id)
            ):
                self._add_replica(group, added)
            for leg in group.legs:
                for counts in (had.get(leg.id, {}), store.window_lengths(leg.id)):
                    more = {
                        name: max(n, group.wanted.get(name, group.pilot))
                        for name, n in counts.items()
                    }
                    group.wanted = dict(sorted((group.wanted | more).items()))

    def _add_replica(self, group: _Group, leg: PlannedLeg) -> None:
        group.legs.append(leg)
        group.stored = dict.fromkeys(group.wanted, 0)
        self._pilots = self._pilots.with_replica(group.label, leg)

    def _add_replicas(self, group: _Group, growth: float, spare: float) -> bool:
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

    def _plan_with(self, windows: Callable[[_Group], dict[str, int]], goal: Goal | None) -> Plan:
        counts = {leg.id: dict(windows(g)) for g in self._groups.values() for leg in g.legs}
        return self._pilots.with_windows(counts).model_copy(update={"goal": goal})

    @property
    def plan(self) -> Plan:
        return self._plan_with(lambda group: group.wanted, self._goal)

    def lengthen(self, labels: set[str], samples: int) -> None:
        """Every window of these legs, whatever the target and the budget."""
        for group in (self._groups[label] for label in labels):
            group.wanted = {name: count + samples for name, count in group.wanted.items()}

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

    def _budget(self, measured: Measurements, known: list[_Group]) -> float:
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

    def _spare(self, measured: Measurements, known: list[_Group]) -> float:
        return self._budget(measured, known) - sum(group.wanted_seconds for group in known)

    def _needs(self, measured: Measurements, known: list[_Group]) -> tuple[Floats, str]:
        """For the windows of the known groups in a row, and what would end the run there."""
        variances = {group.label: group.variance or 0 for group in known}
        rows = dependences(self._pilots, measured.bulk, measured.sites, variances)
        spreads = [group.spreads() for group in known]

        def weighted(row: Dependence) -> Floats:
            weights = (row.weights.get(group.label, 0) for group in known)
            return np.concatenate([w * each for w, each in zip(weights, spreads, strict=True)])

        aim = _AIM * self._goal.error_kj_mol / thermal_energy(self._pilots.temperature_K)
        fixed = np.array([row.fixed for row in rows])
        allowed = np.maximum(aim**2 - fixed, fixed / 4)
        costs = np.concatenate([[group.seconds_per_sample] * len(group.wanted) for group in known])
        wanted = np.array([n for group in known for n in group.wanted.values()], float)
        least = np.maximum(wanted, np.concatenate([group.needed_for_trust() for group in known]))
        terms = np.array(list(map(weighted, rows)))
        is_taken = np.concatenate([[group.is_taken_bulk] * len(group.wanted) for group in known])
        of_taken = terms[:, is_taken] @ (1 / wanted[is_taken])
        is_free = ~is_taken if (of_taken <= _TAKEN_SHARE * allowed).all() else costs > 0
        left = allowed - terms[:, ~is_free] @ (1 / wanted[~is_free])
        needs = wanted.copy()
        needs[is_free] = cheapest_counts(terms[:, is_free], left, costs[is_free], least[is_free])
        afforded = within_budget(needs, costs, wanted, self._budget(measured, known))
        if (afforded < needs).any():
            return afforded, "budget"
        return needs, "surveys" if (allowed > aim**2 - fixed).any() else "target"

    def extend(self) -> None:
        """Raise the plan. A window that is still short of it is left to catch up."""
        measured = self._look()
        known = [g for g in self._groups.values() if g.reduced and g.label != GAS_LABEL]
        if not known:
            return
        spent = sum(group.seconds_per_sample * sum(group.stored.values()) for group in known)
        if spent < _NEARLY_ALL * self._budget(measured, known):
            for group in known:
                group.add_windows(self._legs)
        needs, limit = self._needs(measured, known)
        ends = np.cumsum([len(group.wanted) for group in known])
        for group, own in zip(known, np.split(needs, ends[:-1]), strict=True):
            growth = own.sum() / sum(group.wanted.values())
            if group.lacks_replicas and growth >= _SMALLEST_GROWTH:
                is_waiting = group.stored != group.wanted
                if is_waiting or self._add_replicas(group, growth, self._spare(measured, known)):
                    continue
            # Replicas that were added above may have taken more than their share.
            least = np.array(list(group.wanted.values()), float)
            costs, left = np.full(len(own), group.seconds_per_sample), self._spare(measured, known)
            group.lengthen_towards(
                afforded := within_budget(own, costs, least, group.wanted_seconds + left)
            )
            limit = "budget" if (afforded < 0.99 * own).any() else limit
        ended = all(group.stored == group.wanted for group in self._groups.values())
        error = overall_error(self._pilots, measured.bulk, measured.sites)
        news = {
            "ended_by": limit if ended else None,
            "error_so_far_kj_mol": error and error * KJ_PER_KCAL,
        }
        self._goal = self._goal.model_copy(update=news)
