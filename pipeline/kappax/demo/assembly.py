"""Lay molecules out on grids. Minimisation and equilibration do the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from kappax.demo.lipids import WATER
from kappax.demo.molecule import Molecule
from kappax.units import Floats

Placed = tuple[Molecule, Floats]

_BOX_HEIGHT_NM, _WATER_FROM_NM, _WATER_SPACING_NM = 7.0, 2.3, 0.49
_TURN_OVER = np.array([1, -1, -1])  # a rotation, where a mirror would invert cholesterol


@dataclass(frozen=True)
class Assembly:
    """About the origin."""

    molecules: list[Placed]
    side: float

    def gro(self, title: str) -> str:
        box = np.array([self.side, self.side, _BOX_HEIGHT_NM])
        rows: list[str] = []
        residues = 0
        for molecule, positions in self.molecules:
            for bead, (x, y, z) in zip(molecule.beads, positions + box / 2, strict=True):
                names = f"{residues + bead.number:5d}{bead.residue:<5}{bead.name:>5}"
                rows.append(f"{names}{len(rows) + 1:5d}{x:8.3f}{y:8.3f}{z:8.3f}")
            residues += molecule.beads[-1].number
        return "\n".join([title, str(len(rows)), *rows, " ".join(f"{x:9.4f}" for x in box), ""])

    def top(self, title: str, includes: Sequence[str]) -> str:
        runs = groupby(molecule.name for molecule, _ in self.molecules)
        return "".join(
            [
                *(f'#include "{name}"\n' for name in includes),
                f"\n[ system ]\n{title}\n\n[ molecules ]\n",
                *(f"{name} {len(list(run))}\n" for name, run in runs),
            ]
        )


def _grid(side: float, count: int) -> Floats:
    line = (np.arange(count) + 0.5) * side / count - side / 2
    return np.array([(x, y, 0.0) for x, y in product(line, line)])


def _water(side: float) -> list[Placed]:
    layer = _grid(side, round(side / _WATER_SPACING_NM))
    thickness = _BOX_HEIGHT_NM - 2 * _WATER_FROM_NM
    count = round(thickness * side**2 / _WATER_SPACING_NM**3 / len(layer))
    heights = _WATER_FROM_NM + (np.arange(count) + 0.5) * thickness / count
    return [(WATER, point[None] + np.array([0, 0, z])) for z in heights for point in layer]


def assemble(
    leaflet: Sequence[Molecule], side: float, grid: int, embedded: Sequence[Placed] = ()
) -> Assembly:
    """Both leaflets get these lipids, on the grid points farthest from what is embedded."""
    rng = np.random.default_rng(0)
    molecules = list(embedded)
    for turn in (np.ones(3), _TURN_OVER):
        points = _grid(side, grid)
        if embedded:
            beads = np.concatenate([positions for _, positions in embedded]) * turn
            gaps = np.linalg.norm(points[:, None, :2] - beads[beads[:, 2] > 0, :2], axis=-1)
            points = points[np.argsort(-gaps.min(axis=1).round(6), kind="stable")]
        for lipid, point in zip(leaflet, rng.permutation(points[: len(leaflet)]), strict=True):
            # Exactly straight chains have no direction to bend in.
            shape = lipid.shape + rng.uniform(-0.01, 0.01, lipid.shape.shape)
            molecules.append((lipid, (shape + point) * turn))
    return Assembly(molecules + _water(side), side)
