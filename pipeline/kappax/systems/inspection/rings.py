"""Bonds that pass through a ring, which no simulation can pull out again."""

import numpy as np

from kappax.systems.geometry import Frames
from kappax.systems.inspection.measures import Flags, triple, vectors
from kappax.systems.inspection.molecules import Finding, Molecule
from kappax.systems.inspection.nearby import Nearby
from kappax.units import Floats, Indices


def _in_all_copies(molecules: list[Molecule], groups: list[list[tuple[int, ...]]]) -> Indices:
    parts = zip(molecules, groups, strict=True)
    return np.concatenate([m.copies[:, x].reshape(-1, len(x[0])) for m, x in parts if x])


def _crosses(corners: Floats, start: Floats, along: Floats) -> Flags:
    """Whether each bond meets the fan of triangles from the origin to a ring's corners."""
    a, b = corners, np.roll(corners, -1, axis=1)
    start, along = start[:, None], along[:, None]
    changes_side = (triple(a, b, start) > 0) != (triple(a, b, start + along) > 0)
    turns = np.array([triple(x - start, y - start, along) for x, y in ((0, a), (a, b), (b, 0))])
    slack = 1e-12  # for a bond through the very centre, where all the triangles meet
    is_inside = (turns >= -slack).all(axis=0) | (turns <= slack).all(axis=0)
    crosses: Flags = (changes_side & is_inside).any(axis=1)
    return crosses


def _pierced(frame: Frames, rings: Indices, bonds: Indices) -> list[tuple[list[int], list[int]]]:
    positions = frame.positions[0]
    corners = vectors(frame, rings[:, :1], rings)
    centres = positions[rings[:, 0]] + corners.mean(axis=1)
    corners -= corners.mean(axis=1, keepdims=True)
    along = vectors(frame, bonds[:, 0], bonds[:, 1])
    radii = np.linalg.norm(along, axis=-1) / 2 + np.linalg.norm(corners, axis=-1).max()
    nearby = Nearby(centres, frame.boxes[0], radii.max())
    bond, ring = nearby.pairs(positions[bonds[:, 0]] + along / 2, radii)
    apart = (bonds[bond, :, None] != rings[ring, None, :]).all(axis=(1, 2))
    bond, ring = bond[apart], ring[apart]
    starts = frame.pick([0]).nearest_image((positions[bonds[bond, 0]] - centres[ring])[None])[0]
    hits = _crosses(corners[ring], starts, along[bond])
    return list(zip(bonds[bond[hits]].tolist(), rings[ring[hits]].tolist(), strict=True))


def _located(molecules: list[Molecule], atoms: list[int]) -> tuple[Molecule, int, list[int]]:
    molecule = next(x for x in molecules if atoms[0] in x.copies)
    copy = int(np.argwhere(molecule.copies == atoms[0])[0, 0])
    return molecule, copy, [atom - int(molecule.copies[copy, 0]) for atom in atoms]


def pierced_rings(molecules: list[Molecule], frame: Frames) -> list[Finding]:
    found: list[Finding] = []
    for size in (5, 6):
        rings = [[ring for ring in x.rings if len(ring) == size] for x in molecules]
        if not any(rings):
            continue
        bonds = _in_all_copies(molecules, [list(x.bonds) for x in molecules])
        for bond, ring in _pierced(frame, _in_all_copies(molecules, rings), bonds):
            first, second = (
                molecule.label(copy, atoms)
                for molecule, copy, atoms in (_located(molecules, x) for x in (bond, ring))
            )
            found.append(((*bond, *ring), f"the bond {first} passes through the ring {second}"))
    return sorted(found)
