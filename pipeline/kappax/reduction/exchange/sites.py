"""A site whose lipids were exchanged: each one's selectivity, and its share along x."""

import math
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from kappax.reduction import site_walls
from kappax.reduction.counting import counted_occupancy
from kappax.reduction.curves import FittedBulk, site_curve
from kappax.reduction.exchange.bulk import (
    ExchangedPoint,
    labels_by_lipid,
    leg_summary,
    mean_hosts,
    reduce_exchanges,
)
from kappax.reduction.exchange.wells import Filling, crowding, filling, upper_limit
from kappax.reduction.legs import Findings, Measured, record_means, reduce_replicas
from kappax.reduction.poses import SiteSystem, checked_walls, site_system
from kappax.reduction.precision import Dependence
from kappax.reduction.values import Json, kcal, log10, plain
from kappax.store.plan import Plan, PlannedSite, site_label, well_label
from kappax.store.samples import Store
from kappax.thermo.competition import Competition, Measurement, Sum
from kappax.thermo.estimate import Estimate, student_95
from kappax.thermo.interpolation import straight_weights
from kappax.thermo.propagation import BULK, FORM, Propagated
from kappax.units import Floats

_FAR_FROM_THE_BULK, _NUDGE = 0.1, 1e-5  # in x


@dataclass(frozen=True)
class _System:
    """Of the site, with a free energy from every leg."""

    own: SiteSystem  # the ligand's leg
    labels: dict[str, str]  # of each lipid's leg
    filling: Filling
    host_share: float  # of all in its leaflet that is not ligand

    @property
    def x(self) -> float:
        return self.own.x or 0


def _competition(
    site: PlannedSite,
    systems: list[_System],
    bulk: list[ExchangedPoint],
    plan: Plan,
    found: Findings,
) -> Competition:
    assert plan.host
    measurements, sums = dict[str, Measurement](), []
    places, fractions = np.array([s.x for s in systems]), [point.x for point in bulk]
    in_bulk = straight_weights(fractions, places)
    by_x = (straight_weights(fractions, places + _NUDGE) - in_bulk) / _NUDGE
    for lipid in (plan.ligand, *plan.competitors):
        labels, own = [point.labels[lipid] for point in bulk], [s.labels[lipid] for s in systems]
        measurements |= {x: Measurement(found.means[x].estimate, BULK) for x in labels}
        measurements |= {x: Measurement(found.means[x].estimate, "site") for x in own}
        # A leg holds one core of its lipid in the well, where any of them would fill it.
        cores = math.log(site.cores[lipid] / site.cores[plan.host])
        factors = (dict(zip(labels, (-row).tolist(), strict=True)) for row in in_bulk)
        slopes = -by_x @ [found.means[x].estimate.value for x in labels]
        rows = zip(own, factors, slopes.tolist(), strict=True)
        sums.append([Sum(each | {x: 1}, cores, slope) for x, each, slope in rows])
    wells = {well_label(system.own.name): system for system in systems}
    measurements |= {x: Measurement(s.filling.ln_odds, "well") for x, s in wells.items()}
    sums.append(
        [Sum({x: 1}, -math.log(s.host_share * (1 - s.x)), 1 / (1 - s.x)) for x, s in wells.items()]
    )
    hosts = bulk[0].hosts
    return Competition(
        site.name,
        [plan.ligand, *plan.competitors, plan.host],
        {name: count / sum(hosts.values()) for name, count in hosts.items()},
        measurements,
        places.tolist(),
        [system.own.x_error for system in systems],
        sums,
        plan.max_fraction,
    )


def _of_legs(competition: Competition, found: Propagated, index: int) -> dict[str, float]:
    """The variance that each leg gives it, at the x of that index."""
    labels = competition.measurements
    return {label: float(found.moves[competition.source(label)][index] ** 2) for label in labels}


def _occupancies(competition: Competition, lipid: str | None, x: Floats) -> list[Json]:
    odds = competition.propagate(competition.ln_odds(lipid), x)
    reach = student_95(odds.freedom) * odds.error
    rows = np.transpose([x, *(expit(odds.value + side * reach) for side in (0, -1, 1))])
    curve = [dict(zip(("x", "p_occ", "low", "high"), row, strict=True)) for row in rows.tolist()]
    if lipid:
        selectivity = competition.propagate(competition.ln_selectivity(lipid), x).estimates()
        curve = [p | {"ln_selectivity": plain(s)} for p, s in zip(curve, selectivity, strict=True)]
    return curve


@dataclass(frozen=True)
class ExchangedSite:
    planned: PlannedSite
    labels: list[str]
    systems: list[_System]
    competition: Competition | None  # until every system and the whole bulk are in
    summary: Json

    def curve(self, bulk: FittedBulk) -> Competition | None:
        return self.competition

    def _held_to_the_target(self, bulk: FittedBulk) -> list[dict[str, float]]:
        """The variance from each leg, of ln κ and of every selectivity.

        That is in each system within the bulk's range, and in the nearest to each bulk system.
        """
        if not (found := self.competition):
            return []
        x, fractions = np.array(found.places), bulk.packing.fractions
        nearest = {int(np.abs(x - fraction).argmin()) for fraction in fractions}
        held = [i for i, place in enumerate(x) if i in nearest or not bulk.is_extrapolated(place)]
        quantities = [found.propagated(x), *found.ln_selectivities(x).values()]
        return [_of_legs(found, quantity, index) for quantity in quantities for index in held]

    def largest_error(self, bulk: FittedBulk) -> float | None:
        rows = self._held_to_the_target(bulk)
        return max((math.sqrt(sum(row.values())) for row in rows), default=None)

    def dependences(
        self, plan: Plan, bulk: FittedBulk, variances: dict[str, float]
    ) -> list[Dependence]:
        return [
            Dependence({label: part / variances[label] for label, part in row.items() if part}, 0)
            for row in self._held_to_the_target(bulk)
        ]

    def _warnings(self, bulk: FittedBulk) -> list[str]:
        warnings, fractions = [], bulk.packing.fractions
        for system in self.systems:
            if system.filling.is_bound:
                warnings.append(
                    f"Site {system.own.name} was never seen empty, so the selectivities alone "
                    f"decide who fills it. It is empty for under {upper_limit(system.filling):.1%} "
                    "of the time."
                )
            if (
                not fractions[0] - _FAR_FROM_THE_BULK
                < system.x
                < fractions[-1] + _FAR_FROM_THE_BULK
            ):
                warnings.append(
                    f"Site {system.own.name} is at x = {system.x:.2g}, far from every bulk system, "
                    "so its selectivities there are extrapolated. Add one to bulk.systems."
                )
        if len(self.systems) == 1:
            warnings.append(
                f"Site {self.planned.name} was simulated at trace only, so its curves take the "
                "selectivities to be the same at every x. Add a richer box to further_systems."
            )
        return warnings

    def _cycle(self) -> list[Json]:
        """ln κ at trace is the site's exchange, less the bulk's, and then what the hosts add."""
        found = self.competition
        assert found
        whole = found.propagated(np.zeros(1))
        variances = _of_legs(found, whole, 0)
        own = found.sums[0][int(np.argmin(found.places))].factors
        parts: dict[str, list[float]] = {name: [0, 0] for name in ("site", "bulk", "hosts")}
        for label, each in found.measurements.items():
            part = parts[each.pool if label in own else "hosts"]
            part[0] += own.get(label, 0) * each.estimate.value
            part[1] += variances[label]
        parts["hosts"][0] = float(whole.value[0]) - parts["site"][0] - parts["bulk"][0]
        total = sum(variance for _, variance in parts.values())
        return [
            {"term": name, "log10_factor": log10(Estimate(value, math.sqrt(variance)))}
            | {"variance_share": variance / total}
            for name, (value, variance) in parts.items()
        ]

    def _with_selectivities(self) -> list[Json]:
        """Of each system as it is, so without the error of its x."""
        found = self.competition
        assert found
        rows: list[Json] = deepcopy(self.summary["systems"])
        for lipid, each in found.ln_selectivities(np.array(found.places)).items():
            errors = np.sqrt(each.variance() - each.variance(FORM)).tolist()
            for row, value, error in zip(rows, each.value.tolist(), errors, strict=True):
                row["lipids"][lipid]["ln_selectivity"] = plain(Estimate(value, error))
        return rows

    def results(self, plan: Plan, bulk: FittedBulk, warnings: list[str]) -> Json:
        found, bulk = self.competition, bulk.round_sites(self.planned.copies)
        curve = site_curve(self.planned.name, found, bulk, plan.temperature_K, warnings)
        if not found:
            return self.summary | {"cycle": [], "lipids": {}, "empty": {"curve": []}} | curve
        warnings += self._warnings(bulk)
        x = np.array([point["x"] for point in curve["curve"]])
        shares = {
            "systems": self._with_selectivities(),
            "cycle": self._cycle(),
            "lipids": {name: {"curve": _occupancies(found, name, x)} for name in found.lipids},
            "empty": {"curve": _occupancies(found, None, x)},
        }
        return self.summary | shares | curve


def _system(
    name: str, measured: dict[str, Measured], plan: Plan, found: Findings
) -> _System | None:
    assert plan.host
    labels, well = labels_by_lipid(own := site_label(name), plan), well_label(name)
    if not all(measured[label] for label in (*labels.values(), well)):
        return None
    hosts = mean_hosts(measured[well])
    share = (hosts[plan.host] + 1) / (sum(hosts.values()) + 1)  # the tagged lipid is one of them
    held = filling(measured[well], found.means[well].estimate)
    return _System(site_system(name, measured[own], plan.temperature_K, found), labels, held, share)


def _summary(site: PlannedSite, systems: list[_System], plan: Plan, found: Findings) -> Json:
    temperature = plan.temperature_K
    own = next((system.own for system in systems if system.own.name == site.name), None)
    at_trace = next((system.own for system in systems if not system.x), None)
    dependence = checked_walls(own, at_trace, temperature, found)
    counted = counted_occupancy(own.legs, own.x) if found.thorough and own and own.x else None
    return dict.fromkeys(("dG_dbc_kcal_mol", "dG_dbc_integrated_kcal_mol", "coarse_volume_nm3")) | {
        "dG_site_kcal_mol": kcal(at_trace.mean.estimate if at_trace else None, temperature),
        "walls": site_walls.wall_summary(own.legs[0], None) if own else None,
        "wall_dependence": dependence,
        "counted": counted,
        "systems": [
            system.own.summary(temperature)
            | {
                "lipids": {
                    x: leg_summary(label, plan, found) for x, label in system.labels.items()
                },
                "ln_host_share": plain(system.filling.by_host),
                "empty_share": None if system.filling.is_bound else plain(system.filling.empty),
            }
            for system in systems
        ],
    }


def reduce_exchanged_site(
    store: Store, site: PlannedSite, plan: Plan, bulk: list[ExchangedPoint], findings: Findings
) -> ExchangedSite:
    measured = reduce_exchanges(
        store, {site_label(s.name): s for s in site.systems}, plan, findings
    )
    if findings.thorough:
        replicas = ([leg for leg, _ in each] for each in measured.values() if each)
        findings.remarks += [remark for legs in replicas for remark in crowding(legs)]
    planned = {well_label(s.name): s.companions[well_label(s.name)] for s in site.systems}
    wells = {x: reduce_replicas(store, x, legs, plan, findings) for x, legs in planned.items()}
    record_means(wells, plan, findings)
    measured |= wells
    systems = list(filter(None, (_system(s.name, measured, plan, findings) for s in site.systems)))
    is_whole = len(systems) == len(site.systems) and len(bulk) == len(plan.bulk)
    competition = _competition(site, systems, bulk, plan, findings) if is_whole else None
    summary = _summary(site, systems, plan, findings)
    return ExchangedSite(site, list(measured), systems, competition, summary)
