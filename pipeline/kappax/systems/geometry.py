"""Frames of coordinates in nm, with periodic images and rigid fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from kappax.units import Floats, Indices


def _neighbouring_cells(reach: int) -> Floats:
    return np.array([cell for cell in product(range(-reach, reach + 1), repeat=3) if any(cell)])


@dataclass(frozen=True)
class Frames:
    positions: Floats  # frame, atom, xyz
    boxes: Floats  # frame, vector, xyz: lower triangular, as GROMACS keeps them
    times: Floats
    columns: Indices | None = None  # where each atom is, if only some were recorded

    def __len__(self) -> int:
        return len(self.times)

    def pick(self, frames: Indices | list[int]) -> "Frames":
        return Frames(self.positions[frames], self.boxes[frames], self.times[frames], self.columns)

    @classmethod
    def joined(cls, parts: Sequence["Frames"]) -> "Frames":
        arrays = zip(*((part.positions, part.boxes, part.times) for part in parts), strict=True)
        positions, boxes, times = map(np.concatenate, arrays)
        return cls(positions, boxes, times)

    @classmethod
    def in_cube(cls, positions: Floats, half_width: float) -> "Frames":
        """With the origin of these positions at its centre."""
        return cls(positions[None] + half_width, 2 * half_width * np.eye(3)[None], np.zeros(1))

    def swapped(self, first: Indices, second: Indices) -> "Frames":
        """With two molecules of one type in each other's places."""
        positions = self.positions.copy()
        positions[:, first], positions[:, second] = self.at(second), self.at(first)
        return Frames(positions, self.boxes, self.times)

    def at(self, atoms: Indices | list[int]) -> Floats:
        columns = atoms if self.columns is None else self.columns[atoms]
        return self.positions[:, columns].astype(np.float64)

    @property
    def half_width(self) -> float:
        """Up to this length, a vector is its own shortest image in every frame."""
        return float(np.linalg.norm(_neighbouring_cells(2) @ self.boxes, axis=-1).min() / 2)

    def shortest_image(self, vectors: Floats) -> Floats:
        """In a slanted box, such as a dodecahedron, that can lie outside the brick."""
        images = self.nearest_image(vectors)
        if np.tril(self.boxes, -1).any():
            far = np.nonzero(np.linalg.norm(images, axis=-1) > self.half_width)
            best = in_brick = images[far]
            for cell in _neighbouring_cells(1):
                other = in_brick + (cell @ self.boxes)[far[0]]
                best = np.where(((other**2 - best**2).sum(axis=-1) < 0)[:, None], other, best)
            images[far] = best
        return images

    def nearest_image(self, vectors: Floats) -> Floats:
        """The one within the box's brick, for vectors whose first axis is the frame."""
        for axis in (2, 1, 0):
            edge = self.boxes[:, axis].reshape(len(self), *[1] * (vectors.ndim - 2), 3)
            vectors = vectors - np.round(vectors[..., [axis]] / edge[..., [axis]]) * edge
        return vectors

    def whole(self, molecules: Indices) -> Floats:
        """Positions of small molecules, each atom in the image nearest to the one before it."""
        positions = self.at(molecules)
        steps = self.nearest_image(np.diff(positions, axis=-2, prepend=positions[..., :1, :]))
        joined: Floats = positions[..., :1, :] + np.cumsum(steps, axis=-2)
        return joined


def best_rotations(fitted: Floats, target: Floats) -> Floats:
    """Per frame, the matrix that turns centred row vectors of `fitted` closest to `target`."""
    centred = fitted - fitted.mean(axis=1, keepdims=True)
    left, _, right = np.linalg.svd(centred.transpose(0, 2, 1) @ (target - target.mean(axis=0)))
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]  # never a mirror image
    rotations: Floats = left @ right
    return rotations


def superposed(moving: Floats, fitted: Floats, target: Floats) -> Floats:
    """Carry each frame of `moving` along with the least-squares fit of `fitted` on `target`."""
    points = moving.reshape(len(moving), -1, 3) - fitted.mean(axis=1, keepdims=True)
    carried: Floats = points @ best_rotations(fitted, target) + target.mean(axis=0)
    return carried.reshape(moving.shape)


def rmsd(positions: Floats, reference: Floats) -> Floats:
    deviation: Floats = np.sqrt(((positions - reference) ** 2).sum(axis=-1).mean(axis=-1))
    return deviation


def closest_order(positions: Floats, reference: Floats, orders: Sequence[Sequence[int]]) -> Floats:
    """Each molecule in whichever of its equivalent atom orders is nearest to the reference."""
    best = positions
    for order in orders:
        other = positions[..., list(order), :]
        nearer = rmsd(other, reference) < rmsd(best, reference)
        best = np.where(nearer[..., None, None], other, best)
    return best


def fluctuation(positions: Floats) -> Floats:
    """Each atom's root-mean-square distance from its mean position."""
    spread: Floats = np.sqrt(positions.var(axis=0).sum(axis=-1))
    return spread
