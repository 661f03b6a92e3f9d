"""Results from free energies that were obtained elsewhere."""

import math
from dataclasses import replace
from itertools import groupby
from typing import Any

from kappax.campaign.bulk_table import BulkRow
from kappax.campaign.terms import SiteTerms, Terms
from kappax.errors import InputError
from kappax.reduction.curves import BulkPoint, FittedBulk, fit_bulk, site_curve, titration_of
from kappax.reduction.scales import Medium
from kappax.reduction.values import RESULTS_FORMAT, Json, kcal, plain
from kappax.restraints.walls import wall_softness
from kappax.thermo import cycle
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.thermo.scales import MOLAR
from kappax.units import KJ_PER_KCAL, thermal_energy

# Equal weights, so small that the fit scales them up to the points' own scatter.
_UNSTATED_ERROR = 1e-9
_STATED = ("dG_site_kcal_mol", "dG_dbc_kcal_mol")
_WATER_MOLARITY = 55.3
_BILAYER_LIMIT, _DILUTE_LIMIT = 0.5, 0.02  # mole fractions, as in a campaign
_NEEDED = {
    "bilayer": ("lipids_per_leaflet", "area", "z_wall", "tilt_wall"),
    "solution": ("molecules", "volume"),
}
_REFINEMENTS = ("f", "force_constant", "tilt_force_constant")
# A hydrocarbon gains a few kcal/mol by leaving water. No ligand gains by leaving a bilayer.
_LEAST_DG = {"bilayer": 0.0, "solution": -4 * KJ_PER_KCAL}
_AREAS_PER_LIPID_NM2 = (0.15, 3.0)


def _softness(force_constant: float | None, terms: Terms) -> float:
    return wall_softness(force_constant, terms.temperature) if force_constant else 0.0


def _described(rows: list[BulkRow], terms: Terms, warnings: list[str]) -> list[BulkRow]:
    """Each with all that describes its system: from its own columns, or else from [bulk]."""
    bulk, needed = terms.bulk, _NEEDED[terms.bulk.geometry]
    if foreign := [key for key in bulk.foreign_keys if getattr(rows[0], key, None)]:
        raise InputError(
            f"{bulk.table}: a {bulk.geometry} has no {', '.join(foreign)}. Check bulk.geometry."
        )
    stated = {key: getattr(bulk, key) for key in (*needed, *_REFINEMENTS) if getattr(bulk, key)}
    own = [key for key in (*needed, *_REFINEMENTS) if getattr(rows[0], key)]
    if terms.convention == "paper" and (
        unused := [key for key in own if key in _REFINEMENTS or (key == "area" and bulk.area)]
    ):
        warnings.append(
            'convention = "paper" means hard walls, one area and f = 1, so the table\'s '
            f'{", ".join(unused)} is not used. Use "exact" to have it count.'
        )
        own = [key for key in own if key not in unused]
        stated = dict.fromkeys(unused) | stated | {"area_error": 0, "f_error": 0}
    if twice := [key for key in own if stated.pop(key, None)]:
        warnings.append(
            f"Both [bulk] and {bulk.table} give {', '.join(twice)}. The table's values are used, "
            "since each belongs to its row's dG."
        )
    missing = [key for key in needed if key not in (*own, *stated)]
    if missing == ["molecules", "volume"]:
        warnings.append(
            f"The solvent is taken as water at {_WATER_MOLARITY} mol/L, which K_D does not depend "
            "on but mole fractions do. Give bulk.molecules and bulk.volume for your box."
        )
        stated |= {"molecules": _WATER_MOLARITY * MOLAR, "volume": 1.0}
    elif missing:
        raise InputError(
            f"{bulk.table}: {', '.join(missing)} stands neither in this table nor under [bulk] in "
            "the terms file. Add it to one of them."
        )
    return [replace(row, **stated) for row in rows]


def _size(row: BulkRow) -> float:
    """The area per lipid, or the volume per molecule."""
    return (row.area or row.volume or 0) / (row.lipids_per_leaflet or row.molecules or 1)


def _ln_wall_density(row: BulkRow, terms: Terms) -> Estimate:
    if not (row.lipids_per_leaflet and row.area and row.z_wall and row.tilt_wall):
        return Estimate(-math.log(_size(row)), row.volume_error / (row.volume or 1))
    thickness = cycle.slab_thickness(row.z_wall, _softness(row.force_constant, terms))
    share = cycle.cone_share(row.tilt_wall, _softness(row.tilt_force_constant, terms))
    return cycle.ln_wall_density(
        row.lipids_per_leaflet,
        Estimate(row.f or 1, row.f_error),
        Estimate(row.area, row.area_error),
        thickness,
        2 * share if terms.convention == "paper" else share,
    )


def _implausible(rows: list[BulkRow], terms: Terms) -> list[str]:
    bulk, warnings = terms.bulk, []
    negative = [f"dG_site of {site.name}" for site in terms.sites if site.dG_site[0] < 0]
    if any(row.dg < _LEAST_DG[bulk.geometry] for row in rows):
        negative.insert(0, f"dG in {bulk.table}")
    if negative:
        warnings.append(
            f"Check the sign of {' and '.join(negative)}, which is negative. kappax takes the free "
            "energy of decoupling, G(decoupled) − G(coupled), which is positive for a ligand that "
            "prefers its surroundings to a vacuum. Reverse one of coupling, solvation or binding."
        )
    low, high = _AREAS_PER_LIPID_NM2
    if bulk.geometry == "bilayer" and (odd := [s for s in map(_size, rows) if not low < s < high]):
        warnings.append(
            f"The area comes to {odd[0]:.3g} nm² for each lipid, where about 0.6 is usual. Check "
            "its unit, and that it is the area of the whole box."
        )
    return warnings


def _without_errors(content: Any) -> Any:
    if isinstance(content, list):
        return [_without_errors(each) for each in content]
    if not isinstance(content, dict):
        return content
    unknown = ("error", "low", "high")
    return {k: None if k in unknown else _without_errors(v) for k, v in content.items()}


def _point(rows: list[BulkRow], terms: Terms) -> BulkPoint:
    rt = thermal_energy(terms.temperature)
    energies = [Estimate(row.dg / rt, (row.error or 0) / rt) for row in rows]
    densities = [_ln_wall_density(row, terms) for row in rows]
    y = combine_replicas([a - b for a, b in zip(densities, energies, strict=True)])
    summary = {
        "x": rows[0].x,
        "dG_kcal_mol": kcal(combine_replicas(energies), terms.temperature),
        "y": plain(y),
    }
    if rows[0].error is None:
        y, summary = replace(y, error=_UNSTATED_ERROR), _without_errors(summary)
    size = sum(map(_size, rows)) / len(rows)
    return BulkPoint(rows[0].x, y, combine_replicas(densities), size, summary)


def _site(site: SiteTerms, terms: Terms, bulk: FittedBulk, warnings: list[str]) -> Json:
    rt, estimates, summary = thermal_energy(terms.temperature), [], {}
    for name, (value, error) in (("site", site.dG_site), ("dbc", site.dG_dbc)):
        estimates.append(Estimate(value / rt, (error or 0) / rt))
        stated = kcal(estimates[-1], terms.temperature)
        summary[f"dG_{name}_kcal_mol"] = stated if error else _without_errors(stated)
    volume = cycle.sphere_volume(site.coarse_wall, _softness(site.force_constant, terms))
    ln_volume = cycle.ln_site_volume(estimates[0], estimates[1], volume)
    if bulk.solution and abs(ln_volume.value + bulk.solution.offset.value) > 200 * math.log(10):
        raise InputError(
            f"Site {site.name!r}: these terms put κ over 200 decades from 1. Check their units, "
            "and that each ΔG of decoupling is G(decoupled) − G(coupled)."
        )
    curve = site_curve(site.name, titration_of(ln_volume, bulk), bulk, terms.temperature, warnings)
    return summary | {"coarse_volume_nm3": volume} | curve


def reduce_terms(terms: Terms, rows: list[BulkRow], warnings: list[str]) -> Json:
    rows = _described(rows, terms, warnings)
    warnings[:0] = _implausible(rows, terms)
    weighted = rows[0].error is not None
    # Without errors to weigh replicas by, every row is a point of its own.
    groups = groupby(sorted(rows, key=lambda r: r.x), key=lambda r: r.x if weighted else id(r))
    points = [_point(list(group), terms) for _, group in groups]
    in_bilayer = terms.bulk.geometry == "bilayer"
    richest = _BILAYER_LIMIT if in_bilayer else max(_DILUTE_LIMIT, *(row.x for row in rows))
    medium = Medium(
        terms.bulk.geometry,
        terms.bulk.max_fraction or richest,
        terms.bulk.lipids_per_receptor,
        terms.bulk.receptor_concentration,
    )
    bulk = fit_bulk(points, terms.temperature, medium, warnings, weighted=weighted)
    sites = {site.name: _site(site, terms, bulk, warnings) for site in terms.sites}
    summary = bulk.summary
    if not weighted and len(rows) <= min(2, len(set(bulk.packing.fractions))):
        warnings.append("The table has no errors and too few rows to scatter, so none are given.")
        summary = _without_errors(summary)
        for site in sites.values():
            site |= {k: _without_errors(v) for k, v in site.items() if k not in _STATED}
    elif not weighted:
        warnings.append(
            "The table has no errors, so the bulk's come from its scatter round the fit."
        )
    if bare := [site.name for site in terms.sites if not (site.dG_site[1] and site.dG_dbc[1])]:
        warnings.append(
            f"The terms of {', '.join(bare)} lack errors, so their intervals are too narrow. "
            'Write them as "24.7 ± 0.3 kcal/mol".'
        )
    if terms.convention == "exact" and in_bilayer and not rows[0].f:
        warnings.append("f is taken as 1. Give it if the bulk walls shut out part of the ligands.")
    return {
        "format": RESULTS_FORMAT,
        "temperature_K": terms.temperature,
        "convention": terms.convention,
        "warnings": warnings,
        "bulk": summary,
        "sites": sites,
    }
