"""Run to a precision: from the samples so far, which windows to add and which to lengthen.

It knows the plan and the store, and nothing of simulations.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from operator import truediv

import numpy as np

from kappax.campaign.sampling import FEWEST_SAMPLES
from kappax.reduction.legs import Findings, ReducedLeg, Remembered
from kappax.reduction.precision import Dependence, dependences
from kappax.reduction.results import Reduction, reduce_in_detail
from kappax.store.plan import GAS_LABEL, Goal, Plan, PlannedLeg
from kappax.store.samples import Store
from kappax.thermo.allocation import cheapest_counts, even_cuts, within_budget
from kappax.thermo.estimate import combine_replicas
from kappax.units import Floats, thermal_energy

LONGEST_STEP = 2.0  # of thermodynamic length between windows, in RT
_AIM = 0.9  # of the target, which leaves room for the increments that are too small to run
_SMALLEST_GROWTH, _LARGEST_GROWTH = 1.2, 2.5
_NEARLY_ALL = 0.99  # of the budget, after which no window is added
_FEWEST_INDEPENDENT = 15  # in a window, or its variance is a guess
_POOLED = 0.1  # of a leg's mean spread in each window's, so that a lucky one is not starved
_EARLIER = 2 / 3  # of its present samples: a look at a leg with fewer is a second opinion

Namer = Callable[[str, str, str, float], str | None]
"""For a leg's label, two windows and a share of the way: the window on the grid there, if any."""


@dataclass
class _Group:
    """The replicas of one leg. They get the same windows and lengths, from pooled estimates."""

    label: str
    legs: list[PlannedLeg]
    wanted: dict[str, int]
    pilot: int
    stored: dict[str, int] = field(default_factory=dict)  # in the replica that has least
    reduced: list[ReducedLeg] = field(default_factory=list)
    difficulties: list[tuple[int, float]] = field(default_factory=list)  # by samples then

    @property
    def variance(self) -> float | None:
        energies = [leg.estimates.mbar for leg in self.reduced if leg.estimates.mbar]
        return combine_replicas(energies).error ** 2 if energies else None

    @property
    def seconds_per_sample(self) -> float:
        """Of all replicas together."""
        seconds = sum(leg.profile.core_seconds for leg in self.reduced)
        samples = sum(sum(leg.profile.samples) for leg in self.reduced)
        return len(self.legs) * max(seconds / samples, 1e-9)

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
        samples, now = sum(self.stored.values()), float(np.sqrt(spreads).sum() ** 2)
        if not self.difficulties or self.difficulties[-1][0] != samples:
            self.difficulties.append((samples, now))
        earlier = [value for then, value in self.difficulties if then <= _EARLIER * samples]
        return np.asarray(spreads * max([now, *earlier[-1:]]) / now)

    def add_windows(self, namer: Namer) -> None:
        whole = [leg.profile for leg in self.reduced if leg.profile.names == list(self.wanted)]
        if (
            not (whole and all(self.stored.values()))
            or self.reduced[0].attributes["kind"] == "restraint"
        ):
            return
        names, lengths = whole[0].names, np.mean([profile.lengths for profile in whole], axis=0)
        for before, after, (at_start, at_end) in zip(names, names[1:], lengths, strict=False):
            for share in even_cuts(at_start, at_end, LONGEST_STEP):
                if name := namer(self.label, before, after, share):
                    self.wanted.setdefault(name, self.pilot)
        self.wanted = dict(sorted(self.wanted.items()))


class Steering:
    def __init__(self, store: Store, plan: Plan, namer: Namer, earlier: Plan | None = None) -> None:
        """`plan` holds the pilots. What is stored, or was in the `earlier` plan, stays wanted."""
        assert plan.goal
        self._store, self._pilots, self._namer, self._goal = store, plan, namer, plan.goal
        self._remembered: Remembered = {}
        self._groups: dict[str, _Group] = {}
        had = {leg.id: leg.windows for _, leg in earlier.named_legs()} if earlier else {}
        for label, leg in plan.named_legs():
            group = _Group(label, [], dict(leg.windows), min(leg.windows.values()))
            (group := self._groups.setdefault(label, group)).legs.append(leg)
            for counts in (had.get(leg.id, {}), store.window_lengths(leg.id)):
                more = {
                    name: max(n, group.wanted.get(name, group.pilot)) for name, n in counts.items()
                }
                group.wanted = dict(sorted((group.wanted | more).items()))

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

    def _look(self) -> Reduction:
        """At every replica whose pilots are in, however far its other windows are."""
        for group in self._groups.values():
            lengths = [self._store.window_lengths(leg.id) for leg in group.legs]
            group.stored = {name: min(n.get(name, 0) for n in lengths) for name in group.wanted}
            group.reduced = []
        findings = Findings(thorough=False, remembered=self._remembered)
        reduction = reduce_in_detail(self._store, self._pilots, findings)
        for leg in reduction.legs:
            self._groups[leg.label].reduced.append(leg)
        return reduction

    def _budget(self, reduction: Reduction, known: list[_Group]) -> float:
        """In core-seconds, for the windows of the known groups."""
        goal = self._goal
        if goal.budget_core_hours is None:
            fixed = (goal.fixed_samples[group.label] * group.seconds_per_sample for group in known)
            return sum(fixed)
        surveys = reduction.results["cost"]["survey_core_hours"] or 0
        gas = sum(leg.profile.core_seconds for leg in reduction.legs if leg.label == GAS_LABEL)
        steered = sum(label != GAS_LABEL for label in self._groups)
        # Legs that have not shown their cost yet may be the dear ones.
        share = 1 if len(known) == steered else len(known) / steered / 4
        return share * (3600 * (goal.budget_core_hours - surveys) - gas)

    def _needs(self, reduction: Reduction, known: list[_Group]) -> tuple[Floats, str]:
        """For the windows of the known groups in a row, and what would end the run there."""
        variances = {group.label: group.variance or 0 for group in known}
        rows = dependences(self._pilots, reduction.bulk, reduction.results["sites"], variances)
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
        needs = cheapest_counts(np.array(list(map(weighted, rows))), allowed, costs, least)
        afforded = within_budget(needs, costs, wanted, self._budget(reduction, known))
        if (afforded < needs).any():
            return afforded, "budget"
        return needs, "surveys" if (allowed > aim**2 - fixed).any() else "target"

    def extend(self) -> None:
        """Raise the plan. A window that is still short of it is left to catch up."""
        reduction = self._look()
        known = [g for g in self._groups.values() if g.reduced and g.label != GAS_LABEL]
        if not known:
            return
        spent = sum(group.seconds_per_sample * sum(group.stored.values()) for group in known)
        if spent < _NEARLY_ALL * self._budget(reduction, known):
            for group in known:
                group.add_windows(self._namer)
        needs, limit = self._needs(reduction, known)
        windows = [(group, name) for group in known for name in group.wanted]
        for (group, name), need in zip(windows, needs, strict=True):
            has = group.stored.get(name, 0)
            if has >= group.wanted[name] and need >= max(
                _SMALLEST_GROWTH * has, has + FEWEST_SAMPLES
            ):
                group.wanted[name] = math.floor(min(need, _LARGEST_GROWTH * has))
        ended = all(group.stored == group.wanted for group in self._groups.values())
        self._goal = self._goal.model_copy(update={"ended_by": limit if ended else None})
