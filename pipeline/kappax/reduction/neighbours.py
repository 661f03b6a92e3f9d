"""Two neighbouring sites, each measured with the other filled and with it empty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from kappax.reduction.curves import FittedBulk, is_unsampled, titration_of
from kappax.reduction.intervals import interval
from kappax.reduction.legs import ReducedLeg
from kappax.reduction.precision import Dependence, dependence_of
from kappax.reduction.remarks import Remark
from kappax.reduction.sites import ReducedSite
from kappax.reduction.values import Json, plain
from kappax.store.plan import Plan, site_label
from kappax.thermo.estimate import Estimate
from kappax.thermo.neighbours import STATES, OneOfTwo, TwoSites
from kappax.units import rt_in_kcal

_SLIGHT_OVERLAP, _GRAVE_OVERLAP = 0.01, 0.25
_LEAST_UNSHARED = 1e-6  # so that a well that lies wholly within the other has a logarithm
_ESCAPED = 1e-6  # as a Boltzmann weight of the wall, far beyond its ordinary give
_OPEN_CYCLE = 3  # standard errors


def _escapes(leg: ReducedLeg) -> list[Remark]:
    ends = zip((leg.first_window, leg.last_window), (0, -1), strict=True)
    series = (
        w.arrays.get("neighbour_inside", np.ones(0))[leg.profile.discarded[i] :] for w, i in ends
    )
    count = sum(int((each < _ESCAPED).sum()) for each in series)
    text = (
        f"the ligand that should fill the neighbour was outside its well in {count} samples. "
        "Check any PLUMED template of your own, or widen the neighbour's dbc_wall."
    )
    return [Remark(leg.label, leg.planned.replica, text, is_grave=True)] * bool(count)


@dataclass(frozen=True)
class Pair:
    beside_empty: tuple[ReducedSite, ReducedSite]

    @cached_property
    def beside_filled(self) -> tuple[ReducedSite, ...]:
        return tuple(replace(x, among=x.planned.with_neighbour) for x in self.beside_empty)

    @property
    def names(self) -> list[str]:
        return [site.planned.name for site in self.beside_empty]

    @cached_property
    def unshared(self) -> Estimate | None:
        """Of the second's well, at trace."""
        if not (system := self.beside_empty[1].poses[0].at_trace):
            return None
        return replace(system.unshared, value=max(system.unshared.value, _LEAST_UNSHARED))

    def together(self, bulk: FittedBulk) -> TwoSites | None:
        """Without every leg, the four curves would not run through the same concentrations."""
        sites = *self.beside_empty, *self.beside_filled
        first, second, *filled = (titration_of(site.volume, bulk) for site in sites)
        is_whole = all(all(site.poses[0].systems) for site in self.beside_empty)
        if not (is_whole and first and second and filled[0] and filled[1] and self.unshared):
            return None
        return TwoSites((first, second), (filled[0], filled[1]), self.unshared.log())

    def _closure_remarks(self, found: TwoSites) -> Iterator[tuple[str, bool]]:
        for x, closure in zip(found.places, found.closures, strict=True):
            if abs(closure.value) > _OPEN_CYCLE * closure.error:
                text = (
                    f"the cycle with {self.names[1]} misses closing by {abs(closure.value):.1f} ± "
                    f"{closure.error:.1f} RT at x = {x:.2g}, so a leg has not sampled enough. "
                    "Lengthen the windows, or add replicas."
                )
                yield text, True

    def _overlap_remarks(self) -> Iterator[tuple[str, bool]]:
        if self.unshared and (overlap := 1 - self.unshared.value) > _SLIGHT_OVERLAP:
            text = (
                f"a lone ligand in the well of {self.names[1]} is in this one too for "
                f"{overlap:.0%} of the time, and then counts as here. Narrow dbc_wall to tell the "
                "two sites apart."
            )
            yield text, overlap > _GRAVE_OVERLAP

    def remarks(self, bulk: FittedBulk) -> list[Remark]:
        found = self.together(bulk)
        texts = (*(self._closure_remarks(found) if found else ()), *self._overlap_remarks())
        systems = (system for site in self.beside_empty for system in site.poses[0].systems)
        escapes = [each for x in systems if x for leg in x.legs for each in _escapes(leg)]
        return [Remark(site_label(self.names[0]), None, *each) for each in texts] + escapes

    def results(self, plan: Plan, bulk: FittedBulk) -> Json:
        overlap = Estimate(1) - self.unshared if self.unshared else None
        summary = {"sites": self.names, "overlap": plain(overlap)}
        if not (found := self.together(bulk)):
            unknown = dict.fromkeys(("coupling_kcal_mol", "closure_kcal_mol"))
            return summary | unknown | {"systems": [], "curve": []}
        rt, places = rt_in_kcal(plan.temperature_K), np.array(found.places)
        rows = zip(found.places, found.coupling(places).estimates(), found.closures, strict=True)
        systems = [
            {"x": x, "coupling_kcal_mol": interval(coupling, rt)}
            | {"closure_kcal_mol": interval(closure, rt)}
            for x, coupling, closure in sorted(rows, key=lambda row: row[0])
        ]
        at_trace = {key: value for key, value in systems[0].items() if key != "x"}
        return summary | at_trace | {"systems": systems, "curve": _curve(found, bulk)}


def _probability(ln_odds: Estimate) -> Json:
    value, low, high = (float(expit(ln_odds.bound(side))) for side in (0, -1, 1))
    return {"value": value, "error": value * (1 - value) * ln_odds.error, "low": low, "high": high}


def _curve(found: TwoSites, bulk: FittedBulk) -> list[Json]:
    sites = [OneOfTwo(found, index, bulk.medium.max_fraction) for index in (0, 1)]
    x = np.union1d(*(site.curve_fractions() for site in sites))
    odds = {state: each.estimates() for state, each in found.ln_odds(x).items()}
    return [
        {"x": at, "extrapolated": is_unsampled(at, sites[0], bulk)}
        | {state: _probability(odds[state][index]) for state in STATES}
        for index, at in enumerate(x.tolist())
    ]


@dataclass(frozen=True)
class PairedSite(ReducedSite):
    """Its curve, and so its error and its verdict, rest on the legs of both sites."""

    pair: Pair
    index: int

    @property
    def labels(self) -> list[str]:
        return [label for site in self.pair.beside_empty for label in site.labels]

    @property
    def _parts(self) -> tuple[ReducedSite, ...]:
        return *self.pair.beside_empty, *self.pair.beside_filled

    def curve(self, bulk: FittedBulk) -> OneOfTwo | None:
        found = self.pair.together(bulk)
        return OneOfTwo(found, self.index, bulk.medium.max_fraction) if found else None

    def largest_error(self, bulk: FittedBulk) -> float | None:
        """Of the four κ, and of the coupling at trace."""
        if not (found := self.pair.together(bulk)):
            return None
        errors = (site.largest_error(bulk) or 0 for site in self._parts)
        return max(float(found.coupling(np.zeros(1)).error[0]), *errors)

    def dependences(
        self, plan: Plan, bulk: FittedBulk, variances: dict[str, float]
    ) -> list[Dependence]:
        rows = [row for site in self._parts for row in site.dependences(plan, bulk, variances)]
        found = self.pair.together(bulk)
        return rows + ([dependence_of(found.coupling(np.zeros(1)), variances)] if found else [])

    @property
    def _terms(self) -> dict[str, Estimate]:
        terms = super()._terms
        if terms and self.index and self.pair.unshared:
            terms["volumes"] += self.pair.unshared.log()
        return terms

    def results(self, plan: Plan, bulk: FittedBulk, warnings: list[str]) -> Json:
        found = super().results(plan, bulk, warnings)
        is_empty = {system.name: system.is_neighbour_empty for system in self.planned.systems}
        systems = [
            row | {"neighbour": "empty" if is_empty[row["name"]] else "filled"}
            for row in found["systems"]
        ]
        return found | {"systems": systems, "cycle": found["cycle"] if found["curve"] else []}


def paired(sites: Sequence[ReducedSite]) -> tuple[list[ReducedSite], list[Pair]]:
    """The sites again, of which those with a neighbour now know it."""
    by_name, pairs = {site.planned.name: site for site in sites}, []
    for name, first in by_name.items():
        if (other := first.planned.neighbour) and not isinstance(first, PairedSite):
            pairs.append(pair := Pair((first, by_name[other])))
            for index, (key, site) in enumerate(zip((name, other), pair.beside_empty, strict=True)):
                by_name[key] = PairedSite(site.planned, site.poses, site.among, pair, index)
    return list(by_name.values()), pairs
