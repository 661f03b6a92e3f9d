"""The box and the lipid counts of each system, before it is packed."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from kappax.building.force_field import ForceField, bead_names, charge_of
from kappax.building.request import Membrane, whole_counts
from kappax.units import Floats

_BILAYER_HEIGHT_NM = 7.5
_GAP_NM = 2.4  # between a receptor and its image in the plane, however it turns: two cut-offs
_WATER_GAP_NM = 1.6  # along z, where it cannot turn
_EDGE_NM = 0.3
_ROOM_FOR_IONS_NM = 1.5
_BEAD_RADIUS_NM = 0.23
_LEAFLET_NM = (0.2, 1.9)
_FEWEST_BEADS_OF_TWO_TAILS = 10
_STEROL_NM2, _TWO_TAILS_NM2 = 0.3, 0.66


@dataclass(frozen=True)
class Layout:
    side: float
    height: float
    leaflets: tuple[dict[str, int], dict[str, int]]  # upper and lower, less the bound ligands
    midplane: float = 0.0  # from the middle of the box
    is_hexagonal: bool = False

    @property
    def brick(self) -> tuple[float, float, float]:
        """A hexagonal lattice is one of bricks, with each row shifted by half a side."""
        return self.side, round(self.side * 0.75 ** (0.5 * self.is_hexagonal), 5), self.height

    @property
    def shift(self) -> float:
        return self.side / 2 * self.is_hexagonal


def _lipid_area(beads: list[str]) -> float:
    """A first guess, which the barostat corrects: a sterol, two tails, or a cardiolipin's four."""
    if len(beads) < _FEWEST_BEADS_OF_TWO_TAILS:
        return _STEROL_NM2
    return 2 * _TWO_TAILS_NM2 if "GLC" in beads or len(beads) > 20 else _TWO_TAILS_NM2


def strains_little(force_field: ForceField, ligand: str, *, is_exchanged: bool) -> bool:
    """Whether its leg changes the area of its leaflet by no more than a sterol's."""
    area = _lipid_area(bead_names(force_field.molecule(ligand)))
    return area - _TWO_TAILS_NM2 * is_exchanged <= _STEROL_NM2


def _area(force_field: ForceField, counts: dict[str, float] | dict[str, int]) -> float:
    return sum(n * _lipid_area(bead_names(force_field.molecule(x))) for x, n in counts.items())


def _opposite(force_field: ForceField, shares: dict[str, float], area: float) -> dict[str, int]:
    return whole_counts(shares, round(area / _area(force_field, shares)), "--other-leaflet")


def _water_nm(force_field: ForceField, ligand: str) -> float:
    """Extra, so that a charged ligand's counter-ions have room away from the lipids."""
    return _ROOM_FOR_IONS_NM * (round(charge_of(force_field.molecule(ligand))) != 0)


def bilayer_layout(force_field: ForceField, membrane: Membrane, ligand: str, copies: int) -> Layout:
    leaflet = membrane.leaflet(ligand, copies, membrane.lipids_per_leaflet)
    side = round(_area(force_field, leaflet) ** 0.5, 2)
    shares = membrane.other_leaflet
    other = _opposite(force_field, shares, side**2) if shares else leaflet
    return Layout(side, _BILAYER_HEIGHT_NM + _water_nm(force_field, ligand), (leaflet, other))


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


def site_layout(
    force_field: ForceField, membrane: Membrane, ligand: str, beads: Floats, own_side: int
) -> Layout:
    """For the receptor with its bound ligands, whose midplane is at z = 0."""
    outline = beads[ConvexHull(beads[:, :2], qhull_options="QJ").vertices, :2]
    side = round(float(np.linalg.norm(outline[:, None] - outline, axis=-1).max()) + _GAP_NM, 2)
    # COBY folds whatever sticks out of the brick back in, as if the rows were not shifted.
    is_hexagonal = (
        2 * (np.abs(beads[:, 1] - beads[:, 1].mean()).max() + _EDGE_NM) < side * 0.75**0.5
    )
    area = side**2 * 0.75 ** (0.5 * is_hexagonal)
    reach = (_BILAYER_HEIGHT_NM + _water_nm(force_field, ligand) - _WATER_GAP_NM) / 2
    bottom, top = min(beads[:, 2].min(), -reach), max(beads[:, 2].max(), reach)
    x = membrane.site_fraction
    shares = {name: share * (1 - x) for name, share in membrane.hosts.items()} | {ligand: x}

    def leaflet(sign: int) -> dict[str, int]:
        free = area - _cross_section(beads, sign)
        if membrane.other_leaflet and sign != own_side:
            return _opposite(force_field, membrane.other_leaflet, free)
        count = round(free / _area(force_field, shares))
        return membrane.leaflet(ligand, round(x * count), count)

    height, midplane = float(top - bottom) + _WATER_GAP_NM, -float(top + bottom) / 2
    leaflets = leaflet(1), leaflet(-1)
    return Layout(side, round(height, 2), leaflets, round(midplane, 2), bool(is_hexagonal))
