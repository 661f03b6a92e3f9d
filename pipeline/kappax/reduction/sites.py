"""A site: its poses together, at each concentration, and with the bulk its curve."""

from dataclasses import dataclass
from functools import cached_property
from itertools import starmap

import numpy as np

from kappax.reduction.curves import FittedBulk, site_curve, titration_of
from kappax.reduction.cycle_terms import cycle_terms
from kappax.reduction.legs import Findings, Measured, record_means, reduce_replicas
from kappax.reduction.poses import Pose, SiteSystem, reduce_pose
from kappax.reduction.precision import Dependence, has_all_points, largest_error, on_bulk_and_site
from kappax.reduction.values import Json, plain
from kappax.store.plan import Plan, PlannedSite, site_label
from kappax.store.samples import Store
from kappax.thermo import cycle
from kappax.thermo.estimate import Estimate
from kappax.thermo.site_volume import PRESSING, SitePoint, SiteVolume
from kappax.thermo.titration import Curve

_SLIGHT_OVERLAP = 0.01
_DILUTE = 0.02  # in x; below it, a ligand seldom has another for a neighbour


@dataclass(frozen=True)
class ReducedSite:
    planned: PlannedSite
    poses: list[Pose]
    among: list[int]  # the planned systems that its volume runs through

    @cached_property
    def shares(self) -> dict[int, list[float]]:
        """Of each pose, in each of those systems. They are equal while unknown."""
        even = [1 / len(self.poses)] * len(self.poses)
        shares = {i: _together(self.poses, found)[1] for i, found in self._measured.items()}
        return dict.fromkeys(self.among, even) | shares

    @cached_property
    def _measured(self) -> dict[int, list[SiteSystem]]:
        """Without every pose there is no answer, since the missing one may be the strongest."""
        if not all(pose.is_whole for pose in self.poses):
            return {}
        found = {i: [s for pose in self.poses if (s := pose.systems[i])] for i in self.among}
        return {i: systems for i, systems in found.items() if len(systems) == len(self.poses)}

    def _point(self, index: int, systems: list[SiteSystem]) -> SitePoint:
        ln_volume, legs = systems[0].mean.estimate, {site_label(systems[0].name): 1.0}
        if len(self.poses) > 1:
            ln_volume, legs = _together(self.poses, systems)[0], self._weights(index)
        x = float(np.mean([system.x or 0 for system in systems]))
        leaning, x_error = max(s.leaning for s in systems), max(s.x_error for s in systems)
        return SitePoint(x, ln_volume, leaning, x_error, tuple(legs.items()))

    @cached_property
    def volume(self) -> SiteVolume | None:
        if not (points := list(starmap(self._point, self._measured.items()))):
            return None
        name, (first, *others) = self.planned.name, self.poses
        if others:
            return SiteVolume(points, Estimate(0), name)
        legs = ((self.planned.restraint, 1),)
        return SiteVolume(points, first.ln_volume(Estimate(0)), name, legs)

    @property
    def labels(self) -> list[str]:
        poses = self.planned.poses
        of_sites = [site_label(system.name) for pose in poses for system in pose.systems]
        return of_sites + [pose.restraint for pose in poses]

    def curve(self, bulk: FittedBulk) -> Curve | None:
        return titration_of(self.volume, bulk)

    def largest_error(self, bulk: FittedBulk) -> float | None:
        return largest_error(bulk, self.volume)

    def _weights(self, system: int) -> dict[str, float]:
        return {
            label: share**2
            for pose, share in zip(self.planned.poses, self.shares[system], strict=True)
            for label in (site_label(pose.systems[system].name), pose.restraint)
        }

    def dependences(
        self, plan: Plan, bulk: FittedBulk, variances: dict[str, float]
    ) -> list[Dependence]:
        """A bulk that lacks a system is left out, since that may yet take most of the weight."""
        found = ((index, self.poses[0].systems[index]) for index in self.among)
        systems = [((system and system.x) or 0, self._weights(index)) for index, system in found]
        if not has_all_points(plan, bulk):
            return [Dependence(weights, 0) for _, weights in systems]
        return on_bulk_and_site(bulk, variances, systems)

    @property
    def _terms(self) -> dict[str, Estimate]:
        """Of a site with one pose."""
        return self.poses[0].terms if self.volume else {}

    def results(self, plan: Plan, bulk: FittedBulk, warnings: list[str]) -> Json:
        if len(self.poses) > 1:
            summary, terms = _of_poses(self, warnings)
        else:
            summary, terms = self.poses[0].summary, self._terms
        warnings += _crowding_warnings(self, plan)
        bulk = bulk.round_sites(self.planned.copies)
        curve = site_curve(self.planned.name, self.curve(bulk), bulk, plan.temperature_K, warnings)
        return summary | {"cycle": cycle_terms(terms, bulk)} | curve


def _together(poses: list[Pose], systems: list[SiteSystem]) -> tuple[Estimate, list[float]]:
    volumes = [pose.ln_volume(s.mean.estimate) for pose, s in zip(poses, systems, strict=True)]
    return cycle.combine_poses(volumes, [system.unshared for system in systems])


def reduce_sites(store: Store, plan: Plan, findings: Findings) -> list[ReducedSite]:
    measured, sites = dict[str, Measured](), []
    by_name = {site.name: site for site in plan.sites}
    for site in plan.sites:
        lender = by_name[site.restraint_of or site.name]
        decoupling = {site_label(s.name): s.legs for pose in site.poses for s in pose.systems}
        restraining = {pose.restraint: pose.restraint_legs for pose in lender.poses}
        for like_legs in (decoupling, restraining):
            found = {
                label: reduce_replicas(store, label, legs, plan, findings)
                for label, legs in like_legs.items()
                if label not in measured
            }
            record_means(found, plan, findings)
            measured |= found
        poses = [reduce_pose(pose, measured, plan.temperature_K, findings) for pose in site.poses]
        sites.append(ReducedSite(site, poses, site.without_neighbour))
    return sites


def _of_poses(site: ReducedSite, warnings: list[str]) -> tuple[Json, dict[str, Estimate]]:
    """The summary of a site with several poses, and its term of the cycle."""
    at_trace = [pose.at_trace for pose in site.poses if pose.at_trace]
    total, shares = _together(site.poses, at_trace) if site.volume else (None, [])
    listed = []
    for index, pose in enumerate(site.poses):
        overlap = Estimate(1) - pose.at_trace.unshared if pose.at_trace else None
        if overlap and overlap.value > _SLIGHT_OVERLAP:
            warnings.append(
                f"The well of {pose.name} overlaps an earlier one: {overlap.value:.0%} of its "
                "bound ligand is in both, and is counted once. To tell them apart, narrow dbc_wall "
                'and set reference = "input".'
            )
        share = shares[index] if shares else None
        listed.append({"name": pose.name, "share": share, "overlap": plain(overlap)} | pose.summary)
    return dict.fromkeys(site.poses[0].summary) | {"poses": listed}, {
        "poses": total
    } if total else {}


def _crowding_warnings(site: ReducedSite, plan: Plan) -> list[str]:
    name, warnings = site.planned.name, []
    systems = [system for pose in site.poses for system in pose.systems if system]
    if pressed := [system for system in systems if system.leaning > PRESSING]:
        remedy = (
            "κ at trace is free of this. To let the occupancy rise further, widen dbc_wall."
            if plan.revision > 1
            else "This folder carries that cap to trace, so its κ may be far too low."
        )
        warnings.append(
            f"Site {name}: other copies press on the exclusion wall, for "
            f"{max(system.leaning for system in pressed):.0%} of the time that the site is empty. "
            f"A copy just outside the wall counts as empty, so the odds level off. {remedy}"
        )
    for system in systems:
        if system.x and system.x_of_box and system.x + 2 * system.x_error < system.x_of_box / 2:
            warnings.append(
                f"Site {system.name}: the receptor gathers most of the other copies, so the free "
                f"mole fraction is {system.x:.2g}, and not the box's {system.x_of_box:.2g}. The "
                "curve allows for that. To measure the site at a higher x, add a richer box."
            )
    is_alone = len(site.among) == 1 and not any(s.is_crowded for s in systems)
    if systems and is_alone and plan.max_fraction > _DILUTE:
        warnings.append(
            f"Site {name} was simulated with no other copies of the ligand only, so its curve "
            "leaves out their effect on the site at high x. Add a richer box to further_systems."
        )
    return warnings
