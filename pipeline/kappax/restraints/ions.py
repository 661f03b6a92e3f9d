"""The wall that keeps the discharged counter-ions in the solvent, where their cost cancels."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from kappax.errors import InputError
from kappax.systems.geometry import Frames
from kappax.systems.ions import CounterIons
from kappax.systems.system import System
from kappax.units import Floats, Indices

_GUARD_SPACING_NM = 0.4
_SMALLEST_SOLUTE = 4  # heavy atoms
_LEAST_ROOM = 0.03  # of the box
_PROBES = 500


@dataclass(frozen=True)
class IonWall:
    candidates: Indices  # every ion of the type; the tagged ones come first
    count: int
    guards: Indices  # the atoms that they are kept from
    distance: float
    force_constant: float
    other_type: "IonWall | None" = None  # of ions, under the same wall

    @property
    def ions(self) -> Indices:
        own = self.candidates[: self.count]
        return np.concatenate([own, self.other_type.ions]) if self.other_type else own

    def clearances(self, frame: Frames, points: Floats) -> Floats:
        vectors = frame.nearest_image(frame.at(self.guards)[:, None] - points[None, :, None])
        nearest: Floats = np.linalg.norm(vectors[0], axis=-1).min(axis=1)
        return nearest

    def with_farthest_tagged(self, frame: Frames) -> Frames:
        """The ions trade places, so that a run starts clear of the wall."""
        order = np.argsort(-self.clearances(frame, frame.at(self.candidates)[0]))
        positions = frame.positions.copy()
        positions[:, self.candidates] = positions[:, self.candidates[order]]
        frame = Frames(positions, frame.boxes, frame.times)
        return self.other_type.with_farthest_tagged(frame) if self.other_type else frame


def _thinned(frame: Frames, atoms: Indices) -> Indices:
    cells = np.floor(frame.at(atoms)[0] / _GUARD_SPACING_NM)
    return atoms[np.unique(cells, axis=0, return_index=True)[1]]


def ion_wall(
    system: System,
    tagged: int,
    ions: CounterIons,
    solvent: Collection[str],
    distance: float,
    force_constant: float,
) -> IonWall:
    """Guarded are the tagged ligand and all larger molecules that are no part of the solvent."""
    frame = system.structure.frame
    guards = [system.copies[tagged][system.ligand.heavy_atoms]]
    for name, members in system.molecules.items():
        if name not in solvent and system.heavy[members[0]].sum() >= _SMALLEST_SOLUTE:
            guards.append(_thinned(frame, members[system.heavy[members]]))
    candidates = system.molecules[ions.molecule].ravel()
    wall = IonWall(
        candidates, ions.count, np.unique(np.concatenate(guards)), distance, force_constant
    )
    probes = np.random.default_rng(0).random((_PROBES, 3)) @ frame.boxes[0]
    if (wall.clearances(frame, probes) > distance).mean() < _LEAST_ROOM:
        raise InputError(
            f"{system.structure.path} has hardly any solvent that is restraints.ion_distance = "
            f"{distance:g} nm from the ligand, the receptor and the lipids, where the ligand's "
            "counter-ion could stay. Use a larger box, or lower that distance."
        )
    return wall
