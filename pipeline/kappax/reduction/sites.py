"""A site: the two legs of each of its poses, and with the bulk its curve."""

import math
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from kappax.reduction.curves import FittedBulk, site_curve
from kappax.reduction.cycle_terms import cycle_terms
from kappax.reduction.legs import Findings, ReducedLeg, reduce_replicas
from kappax.reduction.values import Json, kcal, plain
from kappax.restraints.site import SiteWalls
from kappax.restraints.walls import wall_softness
from kappax.store.plan import Plan, PlannedSite, restraint_label, site_label
from kappax.store.samples import Store
from kappax.thermo import cycle
from kappax.thermo.correlation import correlated_mean
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.thermo.integration import well_volume
from kappax.units import ANGSTROM_PER_NM, KCAL_PER_SQUARE_ANGSTROM

_SLIGHT_OVERLAP = 0.01


def _angstrom(nm: float) -> float:
    return round(nm * ANGSTROM_PER_NM, 6)


def _survey_warnings(name: str, legs: list[ReducedLeg]) -> list[str]:
    warnings = []
    for leg in legs:
        bound = leg.survey.arrays["bound"] > 0
        if not bound.all():
            warnings.append(
                f"Site {name}, replica {leg.planned.replica}: the ligand left the site "
                f"{leg.survey.arrays['time'][bound.argmin()] / 1000:.3g} ns into the survey. Only "
                f"its bound frames ({bound.sum()} of {len(bound)}) were used."
            )
    walls = SiteWalls.model_validate(legs[0].attributes["walls"])
    if walls.input_pose_dbc_nm > walls.dbc_wall_nm:
        warnings.append(
            f"Site {name}: the ligand settled {_angstrom(walls.input_pose_dbc_nm):.1f} Å from "
            "the input pose, which is outside the well. The result is for the settled pose; for "
            'the input one set reference = "input".'
        )
    return warnings


def _definition(site_leg: ReducedLeg, restraint_leg: ReducedLeg | None) -> Json:
    walls = SiteWalls.model_validate(site_leg.attributes["walls"])
    coarse = restraint_leg.attributes["walls"]["coarse_wall_nm"] if restraint_leg else None
    return {
        "dbc_wall_A": _angstrom(walls.dbc_wall_nm),
        "coarse_wall_A": coarse and _angstrom(coarse),
        "centre_wall_A": _angstrom(walls.centre_wall_nm),
        "k_kcal_mol_A2": walls.k_kj_mol_nm2 / KCAL_PER_SQUARE_ANGSTROM,
        "dbc_atoms": [site_leg.attributes["ligand_atoms"][i] for i in walls.pose.dbc_atoms],
        "equivalent_orders": len(walls.pose.orders),
        "fit_atoms": "index " + " ".join(map(str, walls.pose.fit_atoms)),
    }


def _integrated(legs: list[ReducedLeg], temperature: float, volume: float) -> Estimate | None:
    """ΔG_DBC from the conformers of the window with no wall."""
    walls = SiteWalls.model_validate(legs[0].attributes["walls"])
    series = [leg.first_window.arrays.get("conformer") for leg in legs]
    if not (conformers := [each for each in series if each is not None]):
        return None
    well = well_volume(
        np.concatenate(conformers),
        np.array(walls.pose.dbc_positions_nm),
        walls.pose.orders,
        walls.dbc_wall_nm,
        wall_softness(walls.k_kj_mol_nm2, temperature),
    )
    return Estimate(math.log(volume)) - well.log() if well else None


@dataclass(frozen=True)
class _Pose:
    name: str
    ln_volume: Estimate | None
    unshared: Estimate  # the part of its bound ensemble that lies in no earlier pose's well
    summary: Json
    terms: dict[str, Estimate]  # which add up to ln_volume


def _unshared(legs: list[ReducedLeg]) -> Estimate:
    series = [leg.first_window.arrays.get("outside_earlier_poses") for leg in legs]
    parts = [correlated_mean(each) for each in series if each is not None]
    return combine_replicas(parts) if parts else Estimate(1)


def _reduce_pose(store: Store, site: PlannedSite, temperature: float, findings: Findings) -> _Pose:
    name = site.name
    bound = reduce_replicas(store, site_label(name), site.site_legs, temperature, findings)
    lone = reduce_replicas(store, restraint_label(name), site.restraint_legs, temperature, findings)
    dg_site = dg_dbc = integrated = volume = ln_volume = None
    if bound:
        dg_site = combine_replicas([energy for _, energy in bound])
        findings.warnings += _survey_warnings(name, [leg for leg, _ in bound])
    if lone:
        dg_dbc = combine_replicas([energy for _, energy in lone])
        walls = SiteWalls.model_validate(lone[0][0].attributes["walls"])
        softness = wall_softness(walls.k_kj_mol_nm2, temperature)
        volume = cycle.sphere_volume(walls.coarse_wall_nm, softness)
        ln_volume = cycle.ln_site_volume(dg_site, dg_dbc, volume) if dg_site else None
        if findings.thorough:
            integrated = _integrated([leg for leg, _ in lone], temperature, volume)
        if integrated and abs((gap := dg_dbc - integrated).value) > 3 * gap.error:
            findings.warnings.append(
                f"Site {name}: ΔG_DBC by RFEP, which is used, is {gap.value:+.1f} RT from that by "
                "integration. Unless the DBC atoms are floppy, lengthen sampling.restraint_window."
            )
    summary = {
        "dG_site_kcal_mol": kcal(dg_site, temperature),
        "dG_dbc_kcal_mol": kcal(dg_dbc, temperature),
        "dG_dbc_integrated_kcal_mol": kcal(integrated, temperature),
        "coarse_volume_nm3": volume,
        "walls": _definition(bound[0][0], lone[0][0] if lone else None) if bound else None,
    }
    terms = {}
    if dg_site and dg_dbc and volume:
        terms = {"site": dg_site, "dbc": dg_dbc.scaled(-1), "volumes": Estimate(math.log(volume))}
    return _Pose(name, ln_volume, _unshared([leg for leg, _ in bound]), summary, terms)


def _combined(poses: list[_Pose], warnings: list[str]) -> tuple[Estimate | None, Json]:
    """Without every pose there is no answer, since the missing one may be the strongest."""
    volumes = [pose.ln_volume for pose in poses if pose.ln_volume]
    ln_volume = None
    shares: list[float] = []
    if len(volumes) == len(poses):
        ln_volume, shares = cycle.combine_poses(volumes, [pose.unshared for pose in poses])
    warnings += [
        f"The well of {pose.name} overlaps an earlier one: {1 - pose.unshared.value:.0%} of its "
        "bound ligand is in both, and is counted once. To tell them apart, narrow dbc_wall and "
        'set reference = "input".'
        for pose in poses
        if pose.unshared.value < 1 - _SLIGHT_OVERLAP
    ]
    listed = [
        {"name": pose.name, "share": share}
        | {"overlap": plain(Estimate(1) - pose.unshared) if pose.ln_volume else None}
        | pose.summary
        for pose, share in zip_longest(poses, shares)
    ]
    return ln_volume, dict.fromkeys(poses[0].summary) | {"poses": listed}


def reduce_site(
    store: Store, site: PlannedSite, plan: Plan, bulk: FittedBulk, findings: Findings
) -> Json:
    temperature, warnings = plan.temperature_K, findings.warnings
    first, *more = poses = [_reduce_pose(store, p, temperature, findings) for p in site.poses]
    ln_volume, summary = _combined(poses, warnings) if more else (first.ln_volume, first.summary)
    terms = {"poses": ln_volume} if more and ln_volume else first.terms if ln_volume else {}
    curve = site_curve(site.name, ln_volume, bulk, temperature, warnings)
    return summary | {"cycle": cycle_terms(terms, bulk)} | curve
