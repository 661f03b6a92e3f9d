"""The box and the lipid counts of each system, before it is packed."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from kappax.building.force_field import ForceField, bead_names
from kappax.building.request import Membrane
from kappax.units import Floats

_BILAYER_HEIGHT_NM = 7.5
_GAP_NM = 2.4  # between a receptor and its image, however it turns: over two cut-offs
_BEAD_RADIUS_NM = 0.23
_LEAFLET_NM = (0.2, 1.9)


@dataclass(frozen=True)
class Layout:
    side: float
    height: float
    leaflets: tuple[dict[str, int], dict[str, int]]  # upper and lower, less the bound ligands
    midplane: float = 0.0  # from the middle of the box


def _area(force_field: ForceField, counts: dict[str, float] | dict[str, int]) -> float:
    """A first guess, which the barostat corrects: a sterol, or two tails for every 12 beads."""
    sizes = {name: len(bead_names(force_field.molecule(name))) for name in counts}
    return sum(
        count * (0.3 if sizes[name] < 10 else 0.66 * round(sizes[name] / 12))
        for name, count in counts.items()
    )


def bilayer_layout(force_field: ForceField, membrane: Membrane, ligand: str, copies: int) -> Layout:
    leaflet = membrane.leaflet(ligand, copies, membrane.lipids_per_leaflet)
    side = round(_area(force_field, leaflet) ** 0.5, 2)
    return Layout(side, _BILAYER_HEIGHT_NM, (leaflet, leaflet))


def _cross_section(beads: Floats, sign: int) -> float:
    """The mean over three slices of a leaflet."""
    areas = []
    for height in np.linspace(*_LEAFLET_NM, 5)[1:-1]:
        inside = beads[np.abs(sign * beads[:, 2] - height) < 0.3, :2]
        if len(inside) < 3:
            areas.append(0.0)
            continue
        hull = ConvexHull(inside, qhull_options="QJ")  # in a plane, its "area" is the perimeter
        areas.append(hull.volume + hull.area * _BEAD_RADIUS_NM / 2)
    return float(np.mean(areas))


def site_layout(force_field: ForceField, membrane: Membrane, ligand: str, beads: Floats) -> Layout:
    """For the receptor with its bound ligands, whose midplane is at z = 0."""
    outline = beads[ConvexHull(beads[:, :2], qhull_options="QJ").vertices, :2]
    side = round(float(np.linalg.norm(outline[:, None] - outline, axis=-1).max()) + _GAP_NM, 2)
    reach = (_BILAYER_HEIGHT_NM - _GAP_NM) / 2
    bottom, top = min(beads[:, 2].min(), -reach), max(beads[:, 2].max(), reach)
    x = membrane.site_fraction
    shares = {name: share * (1 - x) for name, share in membrane.hosts.items()} | {ligand: x}
    upper, lower = (
        round((side**2 - _cross_section(beads, sign)) / _area(force_field, shares))
        for sign in (1, -1)
    )
    leaflets = [membrane.leaflet(ligand, round(x * count), count) for count in (upper, lower)]
    height, midplane = round(float(top - bottom) + _GAP_NM, 2), round(-float(top + bottom) / 2, 2)
    return Layout(side, height, (leaflets[0], leaflets[1]), midplane)
