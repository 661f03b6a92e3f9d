"""A search for neighbours in a periodic box of any shape."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from kappax.units import Floats, Indices


class Nearby:
    """Finds those of `points` that are within a distance, up to `reach`, of other places."""

    def __init__(self, points: Floats, box: Floats, reach: float) -> None:
        self._box, self._inverse = box, np.linalg.inv(box)
        cells = np.array(list(product((-1, 0, 1), repeat=3)))
        images = (points @ self._inverse % 1)[:, None] + cells
        margin = reach * np.linalg.norm(self._inverse, axis=0)
        kept = (np.abs(images - 0.5) <= 0.5 + margin).all(axis=-1)
        self._owners = np.nonzero(kept)[0]
        self._tree = KDTree(images[kept] @ box)

    def _wrapped(self, places: Floats) -> Floats:
        inside: Floats = (places @ self._inverse % 1) @ self._box
        return inside

    def counts(self, places: Floats, radius: Floats | float) -> Indices:
        found = self._tree.query_ball_point(self._wrapped(places), radius, return_length=True)
        return np.asarray(found, np.intp)

    def pairs(self, places: Floats, radii: Floats) -> tuple[Indices, Indices]:
        """Which place, and which point."""
        near = np.flatnonzero(self.counts(places, radii))
        found = self._tree.query_ball_point(self._wrapped(places[near]), radii[near])
        images = np.array([image for each in found for image in each], np.intp)
        return np.repeat(near, np.array(list(map(len, found)), np.intp)), self._owners[images]
