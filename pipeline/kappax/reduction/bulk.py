"""The bulk: one point for each system, and the regular solution through them."""

import math
from dataclasses import dataclass

import numpy as np

from kappax.reduction.legs import Findings, ReducedLeg, reduce_replicas
from kappax.reduction.values import Json, kcal, log10, plain
from kappax.restraints.bulk import BulkWalls
from kappax.restraints.walls import wall_softness
from kappax.store.plan import Plan, PlannedBulk, bulk_label
from kappax.store.samples import Store
from kappax.thermo import cycle
from kappax.thermo.correlation import correlated_mean, correlated_ratio, equilibration
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.thermo.solution import RegularSolution, fit_regular_solution
from kappax.units import ANGSTROM_PER_NM

_POOR_FIT = 0.01


@dataclass(frozen=True)
class _Leaflet:
    """What one replica measured besides its free energy."""

    copies: float
    lipids: float
    share_inside: Estimate
    area: Estimate
    ln_wall_density: Estimate


@dataclass(frozen=True)
class _Point:
    x: float
    y: Estimate
    ln_wall_density: Estimate
    summary: Json


@dataclass(frozen=True)
class Bulk:
    solution: RegularSolution | None
    fractions: list[float]
    summary: Json


def _leaflet(leg: ReducedLeg, walls: BulkWalls, temperature: float) -> _Leaflet:
    survey, box = leg.survey.arrays, leg.last_window.arrays["box"]
    areas = box[:, 0, 0] * box[:, 1, 1]
    area = correlated_mean(areas[equilibration(areas)[0] :])
    share = correlated_ratio(survey["copies_inside"], survey["copies"])
    thickness = cycle.slab_thickness(
        walls.z_wall_nm, wall_softness(walls.k_z_kj_mol_nm2, temperature)
    )
    orientations = cycle.cone_share(
        walls.tilt_wall_rad, wall_softness(walls.k_tilt_kj_mol_rad2, temperature)
    )
    lipids = float(survey["lipids"].mean())
    density = cycle.ln_wall_density(lipids, share, area, thickness, orientations)
    return _Leaflet(float(survey["copies"].mean()), lipids, share, area, density)


def _point(
    store: Store, bulk: PlannedBulk, temperature: float, findings: Findings
) -> _Point | None:
    replicas = reduce_replicas(store, bulk_label(bulk.name), bulk.legs, temperature, findings)
    if not replicas:
        return None
    attributes = replicas[0][0].attributes
    walls = BulkWalls.model_validate(attributes["walls"])
    if not all(leg.attributes["symmetric"] for leg, _ in replicas):
        findings.warnings.append(
            f"The leaflets of {bulk.name} differ, so its point describes only the leaflet of the "
            "first ligand in the file. Use a symmetric bilayer unless that is meant."
        )
    leaflets = [_leaflet(leg, walls, temperature) for leg, _ in replicas]
    energies = [energy for _, energy in replicas]
    x = float(np.mean([cycle.fraction_seen(each.copies, each.lipids) for each in leaflets]))
    y = combine_replicas([a.ln_wall_density - b for a, b in zip(leaflets, energies, strict=True)])
    summary = {
        "x": x,
        "dG_kcal_mol": kcal(combine_replicas(energies), temperature),
        "name": bulk.name,
        "y": plain(y),
        "f": plain(combine_replicas([each.share_inside for each in leaflets])),
        "area_nm2": plain(combine_replicas([each.area for each in leaflets])),
        "copies_per_leaflet": float(np.mean([each.copies for each in leaflets])),
        "lipids_per_leaflet": float(np.mean([each.lipids for each in leaflets])),
        "walls": {
            "z_centre_A": round(walls.z_centre_nm * ANGSTROM_PER_NM, 6),
            "z_wall_A": round(walls.z_wall_nm * ANGSTROM_PER_NM, 6),
            "tilt_wall_deg": round(math.degrees(walls.tilt_wall_rad), 6),
            "head": attributes["ligand_atoms"][walls.head_atom],
            "tail": attributes["ligand_atoms"][walls.tail_atom],
        },
    }
    return _Point(x, y, combine_replicas([each.ln_wall_density for each in leaflets]), summary)


def _model_warnings(solution: RegularSolution, max_fraction: float) -> list[str]:
    warnings = []
    if solution.concentrations == 1:
        warnings.append(
            "There is one bulk concentration, so the curve is the ideal one (h⁰ taken as 0), and "
            "its errors leave that assumption out. Add bulk systems to measure h⁰."
        )
    if solution.concentrations == 2:
        warnings.append("Two bulk concentrations cannot test the regular solution. Add a third.")
    if solution.fit_probability is not None and solution.fit_probability < _POOR_FIT:
        warnings.append(
            f"The bulk points fit a regular solution poorly (p = {solution.fit_probability:.1g}): "
            "the model fails or their errors are too small. The fit's errors are scaled up to "
            "match. Add replicas to tell which."
        )
    if (span := solution.demixing_range()) and span[0] < max_fraction:
        warnings.append(
            f"h⁰ is above 2RT, so the fitted mixture would demix from x = {span[0]:.2f} to "
            f"{span[1]:.2f}, and the curve is not physical there."
        )
    return warnings


def reduce_bulk(store: Store, plan: Plan, findings: Findings) -> Bulk:
    temperature = plan.temperature_K
    found = (_point(store, bulk, temperature, findings) for bulk in plan.bulk)
    points = sorted((point for point in found if point), key=lambda point: point.x)
    if not points:
        return Bulk(None, [], {"h0_kcal_mol": None, "log10_P0": None, "points": []})
    fractions = [point.x for point in points]
    solution = fit_regular_solution(fractions, [point.y for point in points])
    findings.warnings += _model_warnings(solution, plan.max_fraction)
    assumed = {"value": 0.0, "error": None}
    summary = {
        "h0_kcal_mol": (
            kcal(solution.interaction, temperature) if solution.concentrations > 1 else assumed
        ),
        "log10_P0": log10(points[0].ln_wall_density - solution.offset),
        "points": [point.summary for point in points],
    }
    return Bulk(solution, fractions, summary)
