"""Results from free energies that were obtained elsewhere."""

import math
from dataclasses import replace
from itertools import groupby
from typing import Any

from kappax.campaign.bulk_table import BulkRow
from kappax.campaign.terms import SiteTerms, Terms
from kappax.errors import InputError
from kappax.reduction.curves import BulkPoint, FittedBulk, fit_bulk, site_curve
from kappax.reduction.scales import Medium
from kappax.reduction.values import RESULTS_FORMAT, Json, kcal, plain
from kappax.restraints.walls import wall_softness
from kappax.thermo import cycle
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.units import thermal_energy

# Equal weights, so small that the fit scales them up to the points' own scatter.
_UNSTATED_ERROR = 1e-9


def _softness(force_constant: float | None, terms: Terms) -> float:
    return wall_softness(force_constant, terms.temperature) if force_constant else 0.0


def _ln_wall_density(row: BulkRow, terms: Terms) -> Estimate:
    bulk, paper = terms.bulk, terms.convention == "paper"
    area = row.area or bulk.area
    if paper and (row.area or row.f):
        raise InputError(
            f'{bulk.table}: convention = "paper" means one area and f = 1. Remove those columns, '
            'or use "exact".'
        )
    if area is None or (row.area and bulk.area) or (row.f and bulk.f):
        raise InputError(
            f"{bulk.table}: the area, and f if given, must stand either in this table or under "
            "[bulk], and not in both."
        )
    thickness = cycle.slab_thickness(bulk.z_wall, _softness(bulk.force_constant, terms))
    share = cycle.cone_share(bulk.tilt_wall, _softness(bulk.tilt_force_constant, terms))
    inside = Estimate(row.f or bulk.f or 1)
    return cycle.ln_wall_density(
        bulk.lipids_per_leaflet, inside, Estimate(area), thickness, 2 * share if paper else share
    )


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
    areas = [row.area or terms.bulk.area or 0 for row in rows]
    size = sum(areas) / len(areas) / terms.bulk.lipids_per_leaflet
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
    curve = site_curve(site.name, ln_volume, bulk, terms.temperature, warnings)
    return summary | {"coarse_volume_nm3": volume} | curve


def reduce_terms(terms: Terms, rows: list[BulkRow]) -> Json:
    warnings: list[str] = []
    weighted = rows[0].error is not None
    # Without errors to weigh replicas by, every row is a point of its own.
    groups = groupby(sorted(rows, key=lambda r: r.x), key=lambda r: r.x if weighted else id(r))
    points = [_point(list(group), terms) for _, group in groups]
    medium = Medium(terms.bulk.geometry, terms.bulk.max_fraction, terms.bulk.lipids_per_receptor)
    bulk = fit_bulk(points, terms.temperature, medium, warnings, weighted=weighted)
    sites = {site.name: _site(site, terms, bulk, warnings) for site in terms.sites}
    summary = bulk.summary
    if not weighted and len(rows) <= min(2, len(set(bulk.packing.fractions))):
        warnings.append("The table has no errors and too few rows to scatter, so none are given.")
        summary = _without_errors(summary)
        for site in sites.values():
            site |= {k: _without_errors(v) for k, v in site.items() if not k.startswith("dG_")}
    elif not weighted:
        warnings.append(
            "The table has no errors, so the bulk's come from its scatter round the fit."
        )
    if bare := [site.name for site in terms.sites if not (site.dG_site[1] and site.dG_dbc[1])]:
        warnings.append(
            f"The terms of {', '.join(bare)} lack errors, so their intervals are too narrow. "
            'Write them as "24.7 ± 0.3 kcal/mol".'
        )
    if terms.convention == "exact" and not (terms.bulk.f or rows[0].f):
        warnings.append("f is taken as 1. Give it if the bulk walls shut out part of the ligands.")
    return {
        "format": RESULTS_FORMAT,
        "temperature_K": terms.temperature,
        "convention": terms.convention,
        "warnings": warnings,
        "bulk": summary,
        "sites": sites,
    }
