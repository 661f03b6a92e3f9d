"""The bulk: one point for each system, and the regular solution through them."""

import math
from dataclasses import dataclass

import numpy as np

from kappax.reduction.curves import BulkPoint, FittedBulk, fit_bulk
from kappax.reduction.legs import Findings, ReducedLeg, reduce_replicas
from kappax.reduction.values import kcal, plain
from kappax.restraints.bulk import BulkWalls
from kappax.restraints.walls import wall_softness
from kappax.store.plan import Plan, PlannedBulk, bulk_label
from kappax.store.samples import Store
from kappax.thermo import cycle
from kappax.thermo.correlation import correlated_mean, correlated_ratio, equilibration
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.units import ANGSTROM_PER_NM


@dataclass(frozen=True)
class _Leaflet:
    """What one replica measured besides its free energy."""

    copies: float
    lipids: float
    share_inside: Estimate
    area: Estimate
    ln_wall_density: Estimate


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
) -> BulkPoint | None:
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
    return BulkPoint(x, y, combine_replicas([each.ln_wall_density for each in leaflets]), summary)


def reduce_bulk(store: Store, plan: Plan, findings: Findings) -> FittedBulk:
    found = (_point(store, bulk, plan.temperature_K, findings) for bulk in plan.bulk)
    points = [point for point in found if point]
    return fit_bulk(points, plan.temperature_K, plan.max_fraction, findings.warnings)
