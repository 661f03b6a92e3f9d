"""Whether a packed membrane is the bilayer that was ordered: in place, mixed, and with no gap."""

from collections import Counter

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from kappax.building.layout import Layout
from kappax.units import Floats

_WIDEST_GAP_NM = 1.1  # from a point of the plane to the nearest bead; about 0.6 when even
_CLOSEST_NM = 0.02  # between beads of two molecules: any closer, and minimisation overflows
_MOST_CROWDED = 0.5  # of the spacing of an even grid
_MOST_BUNCHED = 8.0  # n·|mean phase|², whose mean is at most 1 in a random mixture
_MOST_UNEVEN = 0.2  # |mean phase| of all lipids, which is 0 on an even grid
_LEAFLET_NM = 2.0

Molecule = tuple[str, Floats]


def _tree(points: Floats, box: Floats) -> cKDTree:
    return cKDTree(points % box % box, boxsize=box)  # twice, as -1e-17 wraps to the edge itself


def _widest_gap(beads: Floats, held: Floats, box: Floats) -> float:
    """Outside the receptor, which may have a pore."""
    grid = np.stack(np.meshgrid(*(np.arange(0, edge, 0.2) for edge in box)), axis=-1).reshape(-1, 2)
    if len(held) > 3:
        grid = grid[Delaunay(held, qhull_options="QJ").find_simplex(grid) < 0]
    return float(_tree(np.concatenate([beads, held]), box).query(grid)[0].max())


def _leaflet_fault(lipids: list[Molecule], held: Floats, box: Floats) -> str | None:
    centres = np.array([beads[:, :2].mean(axis=0) for _, beads in lipids])
    gap = _widest_gap(np.concatenate([beads[:, :2] for _, beads in lipids]), held, box)
    if gap > _WIDEST_GAP_NM:
        return f"has a hole {2 * gap:.1f} nm across"
    spacing = float(np.median(_tree(centres, box).query(centres, k=2)[0][:, 1]))
    if spacing < _MOST_CROWDED * min(0.8, (box.prod() / len(centres)) ** 0.5):
        return f"has its lipids crowded {spacing:.2f} nm apart"
    phases = np.exp(2j * np.pi * centres / box)
    if len(held):  # the receptor's own place bunches all lipids alike
        phases -= phases.mean(axis=0)
    elif np.abs(phases.mean(axis=0)).max() > _MOST_UNEVEN:
        return "has its lipids squeezed into a stripe"
    names = np.array([name for name, _ in lipids])
    for name, count in Counter(names.tolist()).items():
        if count * np.abs(phases[names == name].mean(axis=0)).max() ** 2 > _MOST_BUNCHED:
            return f"has its {name} squeezed into a stripe"
    return None


def packing_fault(layout: Layout, lipids: list[Molecule], held: Floats) -> str | None:
    """`held` are the beads of the receptor and its bound ligands."""
    box = np.array(layout.brick)
    middle = layout.height / 2 + layout.midplane
    for side, sign, ordered in zip(("upper", "lower"), (1, -1), layout.leaflets, strict=True):
        members = [each for each in lipids if sign * (each[1][:, 2].mean() - middle) > 0]
        if (found := Counter(name for name, _ in members)) != Counter(ordered):
            return f"the {side} leaflet has {dict(found)}, not {ordered}"
        depths = sign * (held[:, 2] - middle)
        if fault := _leaflet_fault(
            members, held[(depths > 0) & (depths < _LEAFLET_NM), :2], box[:2]
        ):
            return f"the {side} leaflet {fault}"
    groups = [held, *(beads for _, beads in lipids)]
    owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    beads = np.concatenate(groups)
    beads[:, 0] -= layout.shift * (beads[:, 1] // box[1])
    pairs = _tree(beads, box).query_pairs(_CLOSEST_NM, output_type="ndarray")
    if (owners[pairs[:, 0]] != owners[pairs[:, 1]]).any():
        return "two molecules have beads in the same place"
    return None
