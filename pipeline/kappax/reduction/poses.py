"""One pose of a site: its restraint leg, and its site leg in each of the site's systems."""

import math
from dataclasses import dataclass

import numpy as np

from kappax.reduction import site_walls
from kappax.reduction.counting import counted_occupancy
from kappax.reduction.legs import Findings, Measured, ReducedLeg
from kappax.reduction.values import Json, kcal
from kappax.restraints.walls import wall_softness
from kappax.store.plan import PlannedSite, site_label
from kappax.thermo import cycle
from kappax.thermo.correlation import correlated_mean
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.thermo.replicas import LegMean
from kappax.units import Floats

_LEAST_FREE = 0.05  # of the copies in a box, where a survey finds next to none that are free


@dataclass(frozen=True)
class SiteSystem:
    name: str
    x: float | None  # the free mole fraction, which is unknown in the earlier protocol
    x_error: float
    x_of_box: float | None
    legs: list[ReducedLeg]
    mean: LegMean
    leaning: float

    @property
    def is_crowded(self) -> bool:
        return "nearest_other_dbc" in self.legs[0].last_window.arrays

    def summary(self, temperature: float) -> Json:
        return {
            "name": self.name,
            "x": self.x,
            "x_error": self.x_error,
            "x_of_box": self.x_of_box,
            "dG_site_kcal_mol": kcal(self.mean.estimate, temperature),
            "gap_kcal_mol": kcal(self.mean.gap, temperature),
            "leaning_share": self.leaning,
        }

    @property
    def unshared(self) -> Estimate:
        """The part of its bound ensemble that lies in no earlier pose's well."""
        series = [leg.first_window.arrays.get("outside_earlier_poses") for leg in self.legs]
        parts = [correlated_mean(each) for each in series if each is not None]
        return combine_replicas(parts) if parts else Estimate(1)


@dataclass(frozen=True)
class Pose:
    name: str
    systems: list[SiteSystem | None]  # as planned; None while one has no free energy
    at_trace: SiteSystem | None
    dg_dbc: Estimate | None
    coarse_volume: float | None
    summary: Json

    def ln_volume(self, dg_site: Estimate) -> Estimate:
        assert self.dg_dbc and self.coarse_volume
        return cycle.ln_site_volume(dg_site, self.dg_dbc, self.coarse_volume)

    @property
    def is_whole(self) -> bool:
        return bool(self.at_trace and self.dg_dbc)

    @property
    def terms(self) -> dict[str, Estimate]:
        """They add up to ln V at trace."""
        assert self.at_trace and self.dg_dbc and self.coarse_volume
        volumes = Estimate(math.log(self.coarse_volume))
        return {
            "site": self.at_trace.mean.estimate,
            "dbc": self.dg_dbc.scaled(-1),
            "volumes": volumes,
        }


def _unmixed(leg: ReducedLeg, series: Floats) -> float:
    """The variance of a survey's mean that comes from where its lipids happened to start.

    Copies that are placed at random give the far half a binomial variance. A survey that shows
    much less than that has not seen them mix, however steady its value.
    """
    if not (hosts := sum(leg.record.hosts.values())):
        return 0
    x = float(series.mean())
    return max(0, x * (1 - x) * (1 - (leg.record.fraction or 0)) / hosts - 2 * float(series.var()))


def _free_fraction(legs: list[ReducedLeg], of_box: float) -> Estimate:
    """Never 0, which stands for a box with no other copies."""
    found = [
        (x, x.survey.arrays["far_fraction"]) for x in legs if "far_fraction" in x.survey.arrays
    ]
    means = [correlated_mean(own) + Estimate(0, _unmixed(leg, own) ** 0.5) for leg, own in found]
    if not means:
        return Estimate(of_box)
    free, least = combine_replicas(means), _LEAST_FREE * of_box
    return free if free.value > least else Estimate(least, max(least, free.error))


def site_system(
    name: str, measured: Measured, temperature: float, findings: Findings
) -> SiteSystem:
    legs = [leg for leg, _ in measured]
    fractions = [leg.record.fraction for leg in legs if leg.record.fraction is not None]
    rest = legs, findings.means[site_label(name)], site_walls.leaning_share(legs, temperature)
    if not fractions:
        return SiteSystem(name, None, 0, None, *rest)
    free = _free_fraction(legs, of_box := float(np.mean(fractions)))
    return SiteSystem(name, free.value, free.error, of_box, *rest)


def _at_trace(systems: list[SiteSystem | None]) -> SiteSystem | None:
    """Other copies cap the odds, so a crowded system stands in only where no other is planned."""
    if len(systems) == 1:
        return systems[0]
    return next((system for system in systems if system and not system.is_crowded), None)


def _checked_restraint(
    name: str,
    lone: Measured,
    dg_dbc: Estimate,
    volume: float,
    temperature: float,
    findings: Findings,
) -> Estimate | None:
    integrated = site_walls.integrated_restraint([leg for leg, _ in lone], temperature, volume)
    if integrated and abs((gap := dg_dbc - integrated).value) > 3 * gap.error:
        findings.warnings.append(
            f"Site {name}: the simulated ΔG_DBC, which is used, is {gap.value:+.1f} RT from "
            "that by "
            "integration. Unless the DBC atoms are floppy, lengthen sampling.restraint_window."
        )
    return integrated


def checked_walls(
    own: SiteSystem | None, at_trace: SiteSystem | None, temperature: float, findings: Findings
) -> list[Json]:
    """Remarks on a site's walls, and gives what a tighter DBC wall would do to κ."""
    if findings.thorough and own:
        findings.remarks += site_walls.survey_remarks(own.legs)
    if not (findings.thorough and at_trace):
        return []
    findings.remarks += site_walls.working_wall(at_trace.legs, temperature)
    return site_walls.wall_dependence(at_trace.legs, temperature)


def reduce_pose(
    planned: PlannedSite, measured: dict[str, Measured], temperature: float, findings: Findings
) -> Pose:
    """`measured` holds its legs by their labels, and `findings` their means."""
    name, lone = planned.name, measured[planned.restraint]
    systems = [
        site_system(each.name, found, temperature, findings)
        if (found := measured[site_label(each.name)])
        else None
        for each in planned.systems
    ]
    own, at_trace = systems[0], _at_trace([systems[i] for i in planned.without_neighbour])
    dg_dbc, integrated, volume = None, None, None
    if lone:
        dg_dbc, walls = (
            findings.means[planned.restraint].estimate,
            lone[0][0].record.site_walls,
        )
        softness = wall_softness(walls.k_kj_mol_nm2, temperature)
        volume = cycle.sphere_volume(walls.coarse_wall_nm, softness)
        if findings.thorough:
            integrated = _checked_restraint(name, lone, dg_dbc, volume, temperature, findings)
    dependence = checked_walls(own, at_trace, temperature, findings)
    counted = None
    if findings.thorough and own and own.is_crowded:
        counted = counted_occupancy(own.legs, own.x)
    summary = {
        "dG_site_kcal_mol": kcal(at_trace.mean.estimate if at_trace else None, temperature),
        "dG_dbc_kcal_mol": kcal(dg_dbc, temperature),
        "dG_dbc_integrated_kcal_mol": kcal(integrated, temperature),
        "coarse_volume_nm3": volume,
        "walls": site_walls.wall_summary(own.legs[0], lone[0][0] if lone else None)
        if own
        else None,
        "wall_dependence": dependence,
        "counted": counted,
        "systems": [system.summary(temperature) for system in filter(None, systems)],
    }
    return Pose(name, systems, at_trace, dg_dbc, volume, summary)
