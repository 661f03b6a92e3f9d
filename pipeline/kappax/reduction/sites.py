"""A site: its two legs, and with the bulk its curve."""

import math

import numpy as np

from kappax.reduction.bulk import Bulk
from kappax.reduction.legs import Findings, ReducedLeg, reduce_replicas
from kappax.reduction.values import Json, kcal, log10
from kappax.restraints.site import SiteWalls
from kappax.restraints.walls import wall_softness
from kappax.store.plan import Plan, PlannedSite, restraint_label, site_label
from kappax.store.samples import Store
from kappax.thermo import cycle
from kappax.thermo.estimate import combine_replicas
from kappax.thermo.titration import Z_95, Titration
from kappax.units import ANGSTROM_PER_NM

_NO_CURVE: Json = {"log10_kappa_trace": None, "x50": None, "highest_occupancy": None, "curve": []}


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
    if alike := legs[0].attributes["look_alike_atoms"]:
        warnings.append(
            f"Site {name}: the DBC atoms {', '.join(alike)} have equivalents in the ligand, but "
            "only one order of them counts as bound, so κ is too low. Leave them out of dbc_atoms."
        )
    return warnings


def _definition(site_leg: ReducedLeg, restraint_leg: ReducedLeg | None) -> Json:
    walls = SiteWalls.model_validate(site_leg.attributes["walls"])
    coarse = restraint_leg.attributes["walls"]["coarse_wall_nm"] if restraint_leg else None
    return {
        "dbc_wall_A": _angstrom(walls.dbc_wall_nm),
        "coarse_wall_A": coarse and _angstrom(coarse),
        "centre_wall_A": _angstrom(walls.centre_wall_nm),
        "dbc_atoms": [site_leg.attributes["ligand_atoms"][i] for i in walls.pose.dbc_atoms],
        "fit_atoms": "index " + " ".join(map(str, walls.pose.fit_atoms)),
    }


def _occupancy(titration: Titration, x: float) -> Json:
    p_occ, low, high = (float(titration.occupancy(np.array([x]), z)[0]) for z in (0, -Z_95, Z_95))
    kappa = math.exp(titration.ln_kappa(x).value)
    return {"x": x, "kappa": kappa, "p_occ": p_occ, "low": low, "high": high}


def _curve(name: str, titration: Titration, sampled: list[float], findings: Findings) -> Json:
    x50 = titration.half_occupancy()
    highest = _occupancy(titration, titration.fullest_fraction())
    if x50 is None:
        findings.warnings.append(
            f"Site {name} has no x50: up to x = {titration.max_fraction:g} its occupancy reaches "
            f"only {highest['p_occ']:.2g}."
        )
    elif x50 > max(sampled) or x50 < min(sampled):
        findings.warnings.append(
            f"Site {name}: x50 = {x50:.2g} is extrapolated from bulk systems at x = "
            f"{min(sampled):.2g} to {max(sampled):.2g}. Add one nearer to it."
        )
    interval = {"low": titration.half_occupancy(Z_95), "high": titration.half_occupancy(-Z_95)}
    return {
        "log10_kappa_trace": log10(titration.ln_kappa(0)),
        "x50": None if x50 is None else {"value": x50} | interval,
        "highest_occupancy": highest,
        "curve": [_occupancy(titration, float(x)) for x in titration.curve_fractions()],
    }


def reduce_site(
    store: Store, site: PlannedSite, plan: Plan, bulk: Bulk, findings: Findings
) -> Json:
    name, temperature = site.name, plan.temperature_K
    bound = reduce_replicas(store, site_label(name), site.site_legs, temperature, findings)
    lone = reduce_replicas(store, restraint_label(name), site.restraint_legs, temperature, findings)
    dg_site = combine_replicas([energy for _, energy in bound]) if bound else None
    dg_dbc = combine_replicas([energy for _, energy in lone]) if lone else None
    if bound:
        findings.warnings += _survey_warnings(name, [leg for leg, _ in bound])
    volume, curve = None, _NO_CURVE
    if lone:
        walls = SiteWalls.model_validate(lone[0][0].attributes["walls"])
        softness = wall_softness(walls.k_kj_mol_nm2, temperature)
        volume = cycle.sphere_volume(walls.coarse_wall_nm, softness)
    if dg_site and dg_dbc and volume and bulk.solution:
        ln_volume = cycle.ln_site_volume(dg_site, dg_dbc, volume)
        titration = Titration(bulk.solution, ln_volume, plan.max_fraction)
        curve = _curve(name, titration, bulk.fractions, findings)
    return {
        "dG_site_kcal_mol": kcal(dg_site, temperature),
        "dG_dbc_kcal_mol": kcal(dg_dbc, temperature),
        "coarse_volume_nm3": volume,
        "walls": _definition(bound[0][0], lone[0][0] if lone else None) if bound else None,
    } | curve
