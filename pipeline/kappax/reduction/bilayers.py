"""The point of a bilayer."""

import math
from dataclasses import dataclass

import numpy as np

from kappax.reduction.curves import BulkPoint, MeasuredBulk
from kappax.reduction.legs import ReducedLeg
from kappax.reduction.values import plain
from kappax.restraints.walls import wall_softness
from kappax.systems.bilayer import membrane_areas
from kappax.thermo import cycle
from kappax.thermo.correlation import correlated_ratio, settled_mean
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.units import ANGSTROM_PER_NM, KCAL_PER_SQUARE_ANGSTROM, KJ_PER_KCAL


@dataclass(frozen=True)
class _Leaflet:
    """What one replica measured besides its free energy."""

    copies: float
    lipids: float
    share_inside: Estimate
    area: Estimate
    ln_wall_density: Estimate


def _leaflet(leg: ReducedLeg, temperature: float) -> _Leaflet:
    """Under its own walls, which differ between the replicas of a merge."""
    walls = leg.record.bulk_walls
    survey, box = leg.survey.arrays, leg.last_window.arrays["box"]
    area = settled_mean(membrane_areas(box))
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


def _per_square_degree(force_constant: float) -> float:
    return force_constant * math.radians(1) ** 2 / KJ_PER_KCAL


def softened_tilt_walls(points: list[BulkPoint], asked: float) -> list[str]:
    used = min((point.summary["walls"]["k_tilt_kcal_mol_deg2"] for point in points), default=None)
    if used is None or used >= _per_square_degree(asked):
        return []
    return [
        f"The tilt wall is softened from {_per_square_degree(asked):.4g} to {used:.3g} "
        "kcal/mol/deg², to be no stiffer along the ligand's axis than the height wall. The cycle "
        "takes its softness into account."
    ]


def measure_bilayer(
    name: str, replicas: list[tuple[ReducedLeg, Estimate]], temperature: float, warnings: list[str]
) -> MeasuredBulk:
    walls, atoms = replicas[0][0].record.bulk_walls, replicas[0][0].record.ligand_atoms
    if not all(x.record.symmetric or x.record.one_sided for x, _ in replicas):
        warnings.append(
            f"The leaflets of {name} differ, so its point describes only the leaflet of the "
            "first ligand in the file. Use a symmetric bilayer unless that is meant."
        )
    leaflets = [_leaflet(leg, temperature) for leg, _ in replicas]
    x = float(np.mean([cycle.fraction_seen(each.copies, each.lipids) for each in leaflets]))
    summary = {
        "f": plain(combine_replicas([each.share_inside for each in leaflets])),
        "area_nm2": plain(combine_replicas([each.area for each in leaflets])),
        "copies_per_leaflet": float(np.mean([each.copies for each in leaflets])),
        "lipids_per_leaflet": float(np.mean([each.lipids for each in leaflets])),
        "walls": {
            "z_centre_A": round(walls.z_centre_nm * ANGSTROM_PER_NM, 6),
            "z_wall_A": round(walls.z_wall_nm * ANGSTROM_PER_NM, 6),
            "tilt_wall_deg": round(math.degrees(walls.tilt_wall_rad), 6),
            "k_z_kcal_mol_A2": walls.k_z_kj_mol_nm2 / KCAL_PER_SQUARE_ANGSTROM,
            "k_tilt_kcal_mol_deg2": _per_square_degree(walls.k_tilt_kj_mol_rad2),
            "head": atoms[walls.head_atom],
            "tail": atoms[walls.tail_atom],
        },
    }
    size = float(np.mean([each.area.value / each.lipids for each in leaflets]))
    return MeasuredBulk(x, [each.ln_wall_density for each in leaflets], size, summary)
