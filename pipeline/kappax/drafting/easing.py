"""Part the atoms that new molecules overlap, gently enough to keep every molecule's isomer.

A force field's repulsion is so steep there that a minimisation could invert a stereocentre. This
one is bounded, and springs between close atoms keep the bonds and the angles.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from kappax.systems.geometry import Frames
from kappax.systems.inspection.nearby import Nearby
from kappax.systems.system import System
from kappax.units import Floats, Indices

_HEAVY_NM, _HYDROGEN_NM, _BEAD_NM = 0.15, 0.08, 0.2  # radii
_ATOM_SPRINGS_NM, _BEAD_SPRINGS_NM = 0.27, 0.6  # to an atom's second neighbours, a bead's first
_STIFFNESS = 10.0  # of a spring, against the repulsion
_ROUNDS, _STEPS, _SKIN_NM = 5, 25, 0.1


def radii_of(system: System) -> Floats:
    return np.where(system.heavy, _BEAD_NM if system.heavy.all() else _HEAVY_NM, _HYDROGEN_NM)


@dataclass(frozen=True)
class Crowd:
    frame: Frames
    radii: Floats
    molecules: Indices  # each atom's
    is_new: np.ndarray  # of each atom

    def _pairs(self, positions: Floats, reaches: Floats) -> tuple[Indices, Floats]:
        """Each once, if within the first atom's reach; and the vector between the two."""
        nearby = Nearby(positions, self.frame.boxes[0], reaches.max())
        pairs = np.column_stack(nearby.pairs(positions, reaches))
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        return pairs, self._vectors(positions, pairs)

    def _vectors(self, positions: Floats, pairs: Indices) -> Floats:
        vectors = positions[pairs[:, 0]] - positions[pairs[:, 1]]
        found: Floats = self.frame.nearest_image(vectors[None])[0]
        return found

    def _contacts(self, positions: Floats) -> tuple[Indices, Floats]:
        """With the distance that each is due: no more than the two had in a sound structure."""
        pairs, vectors = self._pairs(positions, self.radii + self.radii.max() + _SKIN_NM)
        due = self.radii[pairs].sum(axis=1)
        near = np.linalg.norm(vectors, axis=1) < due + _SKIN_NM
        pairs, due = pairs[near], due[near]
        is_within = self.molecules[pairs[:, 0]] == self.molecules[pairs[:, 1]]
        had = np.linalg.norm(self._vectors(self.frame.positions[0], pairs), axis=1)
        is_sound = is_within | ~self.is_new[pairs].any(axis=1)
        return pairs, np.where(is_sound, np.minimum(due, had), due)

    def _round(self, start: Floats, springs: Indices, lengths: Floats) -> Floats:
        contacts, due = self._contacts(start)
        pairs, rest = np.concatenate([springs, contacts]), np.concatenate([lengths, due])
        is_spring = np.arange(len(pairs)) < len(springs)
        signs, rows = np.tile([1.0, -1.0], len(pairs)), np.arange(pairs.size) // 2
        differences = csr_array((signs, (rows, pairs.ravel())), (len(pairs), len(start)))
        before = self._vectors(start, pairs)

        def energy(moves: Floats) -> tuple[float, Floats]:
            vectors = before + differences @ moves.reshape(-1, 3)
            distances = np.sqrt(np.einsum("ij,ij->i", vectors, vectors)) + 1e-9
            strains = distances - rest
            forces = np.where(is_spring, _STIFFNESS * strains, np.minimum(strains, 0))
            gradient = differences.T @ (vectors * (forces / distances)[:, None])
            return float(forces @ strains) / 2, gradient.ravel()

        options = {"maxiter": _STEPS}
        found = minimize(energy, np.zeros(start.size), jac=True, method="CG", options=options)
        moved: Floats = start + found.x.reshape(-1, 3)
        return moved

    def eased(self) -> tuple[Frames, float]:
        """Also the least share of its due distance that any pair is left with."""
        positions = self.frame.positions[0]
        reach = _BEAD_SPRINGS_NM if self.radii.min() == _BEAD_NM else _ATOM_SPRINGS_NM
        pairs, vectors = self._pairs(positions, np.full(len(positions), reach))
        is_within = self.molecules[pairs[:, 0]] == self.molecules[pairs[:, 1]]
        springs, lengths = pairs[is_within], np.linalg.norm(vectors[is_within], axis=1)
        for _ in range(_ROUNDS):
            positions = self._round(positions, springs, lengths)
        pairs, due = self._contacts(positions)
        is_between = self.molecules[pairs[:, 0]] != self.molecules[pairs[:, 1]]
        gaps = np.linalg.norm(self._vectors(positions, pairs[is_between]), axis=1)
        frame = Frames(positions[None], self.frame.boxes, self.frame.times)
        return frame, float((gaps / due[is_between]).min(initial=1))
