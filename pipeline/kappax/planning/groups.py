"""The replicas of one leg as steering sees them. They all get the same runs and lengths."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from operator import truediv
from typing import Protocol

import numpy as np

from kappax.campaign.sampling import FEWEST_SAMPLES
from kappax.reduction.forecast import FEWEST_INDEPENDENT, seconds_to_prepare
from kappax.reduction.legs import ReducedLeg, approach
from kappax.reduction.walks import Outlook
from kappax.store.plan import PlannedLeg
from kappax.thermo.allocation import even_cuts
from kappax.thermo.replicas import LegMean
from kappax.thermo.route import Route
from kappax.units import Floats

LONGEST_STEP = 2.0  # of thermodynamic length between windows, in RT
SMALLEST_GROWTH, _LARGEST_GROWTH = 1.2, 2.5
_POOLED = 0.1  # of a leg's mean spread in each window's, so that a lucky one is not starved
_EARLIER = 2 / 3  # of its present samples: a look at a leg with fewer is a second opinion
_STILL_APPROACHING = 1.5  # standard errors; low, since a replica once added is lengthened for good
_LONG_WALK = 12  # cycles, beyond which a further walker is worth its survey


class Legs(Protocol):
    """What steering asks of the campaign's legs, which it knows by their labels."""

    def window_between(self, label: str, before: str, after: str, share: float) -> str | None:
        """The window on the grid at that share of the way, if there is one."""

    def replica(self, label: str, number: int) -> PlannedLeg | None:
        """A further replica with its pilots, if that leg can have one."""


@dataclass
class Group(ABC):
    """Its time is divided between *parts*: its windows, or a walk as a whole."""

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
        return sum(map(seconds_to_prepare, self.reduced)) / len(self.reduced)

    @property
    def wanted_seconds(self) -> float:
        return self.seconds_per_sample * sum(self.wanted.values())

    def spreads(self) -> Floats:
        """Each part's share of the leg's variance, times its samples.

        They are scaled to what an earlier look found if that was more. So one lucky estimate
        cannot end the run.
        """
        spreads, samples = self._spreads(), len(self.legs) * sum(self.stored.values())
        now = len(self.reduced) * float(np.sqrt(spreads).sum() ** 2)
        if samples and (not self.difficulties or self.difficulties[-1][0] < samples):
            self.difficulties.append((samples, now))
        earlier = [value for then, value in self.difficulties if then <= _EARLIER * samples]
        return np.asarray(spreads * max([now, *earlier[-1:]]) / now)

    @property
    @abstractmethod
    def counts(self) -> Floats:
        """The samples that each part is to have."""

    @property
    @abstractmethod
    def lacks_replicas(self) -> bool:
        """Whether further replicas would serve it better than longer runs."""

    @abstractmethod
    def _spreads(self) -> Floats: ...

    @abstractmethod
    def needed_for_trust(self) -> Floats:
        """The samples in each part, without which its variance is a guess."""

    @abstractmethod
    def keep(self, counts: dict[str, int]) -> None:
        """Want what was stored or planned before."""

    def resume(self, earlier: list[dict[str, int]]) -> None:
        """From all that its replicas have stored, or were planned to have."""
        for counts in earlier:
            self.keep(counts)

    @abstractmethod
    def lengthen(self, samples: int) -> None: ...

    @abstractmethod
    def lengthen_towards(self, needs: Floats, spare: float) -> bool:
        """False if the `spare` core-seconds of the budget do not pay for its smallest step."""

    def add_windows(self, legs: Legs, spare: float) -> bool:
        """False if the `spare` core-seconds of the budget do not pay for all that it lacks."""
        return True


class WindowGroup(Group):
    @property
    def counts(self) -> Floats:
        return np.array(list(self.wanted.values()), float)

    @property
    def lacks_replicas(self) -> bool:
        """Whether most of its variance is scatter that the samples do not show.

        That comes from motions slower than a window, which a longer one hardly averages. But no
        number of replicas closes a gap, so the two ends must first have stopped approaching. And
        while its windows cost less than its survey, longer ones are the smaller risk.
        """
        if self.wanted_seconds < len(self.legs) * self.seconds_to_prepare:
            return False
        if (moved := approach(self.reduced)) and moved.value > _STILL_APPROACHING * moved.error:
            return False
        mean, is_whole = self.mean, len(self.reduced) == len(self.legs)
        return bool(is_whole and mean and mean.of_scatter > mean.estimate.error**2 / 2)

    def _pooled(self, values: Callable[[ReducedLeg], Iterable[float]]) -> Floats:
        """The mean over the replicas for each wanted window. A new one gets the leg's mean."""
        found = defaultdict(list)
        for leg in self.reduced:
            for name, value in zip(leg.profile.names, values(leg), strict=True):
                found[name].append(value)
        means = {name: float(np.mean(each)) for name, each in found.items()}
        return np.array([means.get(name, np.mean(list(means.values()))) for name in self.wanted])

    def _spreads(self) -> Floats:
        """Scaled to the reported error, which sees the replicas' scatter."""
        spreads = self._pooled(lambda leg: leg.estimates.variances * leg.profile.samples)
        counts = self._pooled(lambda leg: leg.profile.samples)
        spreads = (1 - _POOLED) * spreads + _POOLED * spreads.mean() + 1e-30
        if variance := self.variance:
            spreads *= variance / (spreads / counts).sum()
        return np.asarray(spreads)

    def needed_for_trust(self) -> Floats:
        def per_independent(leg: ReducedLeg) -> Iterable[float]:
            return map(truediv, leg.profile.samples, leg.profile.independent)

        return FEWEST_INDEPENDENT * self._pooled(per_independent)

    def keep(self, counts: dict[str, int]) -> None:
        more = {name: max(n, self.wanted.get(name, self.pilot)) for name, n in counts.items()}
        self.wanted = dict(sorted((self.wanted | more).items()))

    def lengthen(self, samples: int) -> None:
        self.wanted = {name: count + samples for name, count in self.wanted.items()}

    def lengthen_towards(self, needs: Floats, spare: float) -> bool:
        for name, need in zip(list(self.wanted), needs, strict=True):
            has = self.stored.get(name, 0)
            if has >= self.wanted[name] and need >= max(
                SMALLEST_GROWTH * has, has + FEWEST_SAMPLES
            ):
                self.wanted[name] = math.floor(min(need, _LARGEST_GROWTH * has))
        return True

    def _lacking_windows(self, legs: Legs) -> list[str]:
        """Those in the longest steps come first."""
        whole = [leg.profile for leg in self.reduced if leg.profile.names == list(self.wanted)]
        if (
            not (whole and all(self.stored.values()))
            or self.reduced[0].record.transformation == "wall"
        ):
            return []
        names, lengths = whole[0].names, np.mean([profile.lengths for profile in whole], axis=0)
        cuts = (
            legs.window_between(self.label, names[step], names[step + 1], share)
            for step in np.argsort(-lengths.sum(axis=1))
            for share in even_cuts(lengths[step, 0], lengths[step, 1], LONGEST_STEP)
        )
        return [name for name in dict.fromkeys(cuts) if name and name not in self.wanted]

    def add_windows(self, legs: Legs, spare: float) -> bool:
        lacking = self._lacking_windows(legs)
        affordable = max(0, math.floor(spare / (self.pilot * self.seconds_per_sample)))
        self.keep(dict.fromkeys(lacking[:affordable], self.pilot))
        return len(lacking) <= affordable


class WalkerGroup(Group):
    """Only the last of its walks grows, by whole cycles, or else a new one follows it."""

    @property
    def _outlook(self) -> Outlook:
        assert self.reduced[0].outlook
        return self.reduced[0].outlook

    @property
    def counts(self) -> Floats:
        return np.array([sum(self.wanted.values())], float)

    @property
    def lacks_replicas(self) -> bool:
        """A walker runs on one core at a time, so many short walks end sooner than a few long."""
        route = Route.named(last := max(self.wanted))
        is_long = self.wanted[last] >= _LONG_WALK * route.cycle_samples
        return is_long and len(self.reduced) == len(self.legs) and self._outlook.route == route

    def _spreads(self) -> Floats:
        return np.array([self._outlook.spread])

    def needed_for_trust(self) -> Floats:
        return np.array([self._outlook.least_samples])

    def keep(self, counts: dict[str, int]) -> None:
        more = {
            name: max(Route.named(name).whole_cycles(count), self.wanted.get(name, 0))
            for name, count in counts.items()
        }
        self.wanted = dict(sorted((self.wanted | more).items()))

    def resume(self, earlier: list[dict[str, int]]) -> None:
        """Changed settings give a new pilot, which follows the stored routes and replaces them."""
        if routes := {Route.named(name) for counts in earlier for name in counts}:
            pilot, number = Route.named(min(self.wanted)), 1 + max(x.number for x in routes)
            is_known = pilot in {replace(route, number=pilot.number) for route in routes}
            following = replace(pilot, number=number)
            self.wanted = {} if is_known else {following.name: following.cycle_samples}
        super().resume(earlier)

    def lengthen(self, samples: int) -> None:
        self.keep({(last := max(self.wanted)): self.wanted[last] + samples})

    def lengthen_towards(self, needs: Floats, spare: float) -> bool:
        has, route = sum(self.wanted.values()), self._outlook.route
        step = 1 if has < self._outlook.least_samples else (SMALLEST_GROWTH - 1) * has
        is_due = needs[0] >= has + step
        if self.stored != self.wanted or not is_due:
            return True
        affordable = spare / self.seconds_per_sample
        if route.cycle_samples > affordable:
            route = Route.named(max(self.wanted))
        more = route.whole_cycles(max(1, min(needs[0], _LARGEST_GROWTH * has) - has))
        cycles = min(more // route.cycle_samples, math.floor(affordable / route.cycle_samples))
        if cycles > 0:
            self.keep({route.name: self.wanted.get(route.name, 0) + cycles * route.cycle_samples})
        return cycles > 0


def group_of(label: str, first: PlannedLeg) -> Group:
    kind = WalkerGroup if first.sampler == "switches" else WindowGroup
    return kind(label, [], dict(first.windows), min(first.windows.values()))
