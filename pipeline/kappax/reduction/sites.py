"""A site: its poses together, at each concentration, and with the bulk its curve."""

from dataclasses import dataclass

import numpy as np

from kappax.reduction.curves import FittedBulk, site_curve, titration_of
from kappax.reduction.cycle_terms import cycle_terms
from kappax.reduction.legs import Findings, Measured, record_means, reduce_replicas
from kappax.reduction.poses import Pose, SiteSystem, reduce_pose
from kappax.reduction.precision import Dependence, has_all_points, largest_error, on_bulk_and_site
from kappax.reduction.values import Json, plain
from kappax.store.plan import Plan, PlannedSite, restraint_label, site_label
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
    volume: SiteVolume | None
    shares: list[list[float]]  # of each pose, in each planned system; equal while unknown

    @property
    def labels(self) -> list[str]:
        poses = self.planned.poses
        of_sites = [site_label(system.name) for pose in poses for system in pose.systems]
        return of_sites + [restraint_label(pose.name) for pose in poses]

    def curve(self, bulk: FittedBulk) -> Curve | None:
        return titration_of(self.volume, bulk)

    def largest_error(self, bulk: FittedBulk) -> float | None:
        return largest_error(bulk, self.volume)

    def _weights(self, system: int) -> dict[str, float]:
        return {
            label: share**2
            for pose, share in zip(self.planned.poses, self.shares[system], strict=True)
            for label in (site_label(pose.systems[system].name), restraint_label(pose.name))
        }

    def dependences(
        self, plan: Plan, bulk: FittedBulk, variances: dict[str, float]
    ) -> list[Dependence]:
        """A bulk that lacks a system is left out, since that may yet take most of the weight."""
        found = enumerate(self.poses[0].systems)
        systems = [((system and system.x) or 0, self._weights(index)) for index, system in found]
        if not has_all_points(plan, bulk):
            return [Dependence(weights, 0) for _, weights in systems]
        return on_bulk_and_site(bulk, variances, systems)

    def results(self, plan: Plan, bulk: FittedBulk, warnings: list[str]) -> Json:
        first = self.poses[0]
        if len(self.poses) > 1:
            summary, terms = _of_poses(self, warnings)
        else:
            summary, terms = first.summary, first.terms if first.is_whole else {}
        warnings += _crowding_warnings(self, plan)
        bulk = bulk.round_sites(self.planned.copies)
        curve = site_curve(self.planned.name, self.curve(bulk), bulk, plan.temperature_K, warnings)
        return summary | {"cycle": cycle_terms(terms, bulk)} | curve


def _together(poses: list[Pose], systems: list[SiteSystem]) -> tuple[Estimate, list[float]]:
    volumes = [pose.ln_volume(s.mean.estimate) for pose, s in zip(poses, systems, strict=True)]
    return cycle.combine_poses(volumes, [system.unshared for system in systems])


def _volume(poses: list[Pose]) -> tuple[SiteVolume | None, list[list[float]]]:
    """Without every pose there is no answer, since the missing one may be the strongest."""
    shares = [[1 / len(poses)] * len(poses) for _ in poses[0].systems]
    if not all(pose.is_whole for pose in poses):
        return None, shares
    points = []
    for index, found in enumerate(zip(*(pose.systems for pose in poses), strict=True)):
        if len(systems := list(filter(None, found))) < len(poses):
            continue
        ln_volume = systems[0].mean.estimate
        if len(poses) > 1:
            ln_volume, shares[index] = _together(poses, systems)
        x = float(np.mean([system.x or 0 for system in systems]))
        leaning, x_error = (
            max(pair) for pair in zip(*((s.leaning, s.x_error) for s in systems), strict=True)
        )
        points.append(SitePoint(x, ln_volume, leaning, x_error))
    common = poses[0].ln_volume(Estimate(0)) if len(poses) == 1 else Estimate(0)
    return SiteVolume(points, common), shares


def reduce_site(store: Store, site: PlannedSite, plan: Plan, findings: Findings) -> ReducedSite:
    temperature, measured = plan.temperature_K, dict[str, Measured]()
    decoupling = {site_label(s.name): s.legs for pose in site.poses for s in pose.systems}
    restraining = {restraint_label(pose.name): pose.restraint_legs for pose in site.poses}
    for like_legs in (decoupling, restraining):
        found = {
            label: reduce_replicas(store, label, legs, plan, findings)
            for label, legs in like_legs.items()
        }
        record_means(found, plan, findings)
        measured |= found
    poses = [reduce_pose(pose, measured, temperature, findings) for pose in site.poses]
    return ReducedSite(site, poses, *_volume(poses))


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
    is_alone = len(site.planned.systems) == 1 and not any(s.is_crowded for s in systems)
    if systems and is_alone and plan.max_fraction > _DILUTE:
        warnings.append(
            f"Site {name} was simulated with no other copies of the ligand only, so its curve "
            "leaves out their effect on the site at high x. Add a richer box to further_systems."
        )
    return warnings
