"""Periodic images in slanted boxes, against MDAnalysis."""

import numpy as np
import pytest
from MDAnalysis.lib.distances import minimize_vectors
from MDAnalysis.lib.mdamath import triclinic_vectors

from kappax.systems.geometry import Frames

ANGLES = {
    "cube": (90, 90, 90),
    "hexagonal prism": (90, 90, 60),
    "dodecahedron": (60, 60, 90),
    "truncated octahedron": (70.529, 109.471, 70.529),
}


@pytest.mark.parametrize("shape", ANGLES)
def test_the_shortest_image_is_found_up_to_half_the_distance_between_images(shape):
    cell = np.array([3.0, 3.0, 3.0, *ANGLES[shape]])
    vectors = np.random.default_rng(1).uniform(-6, 6, (1, 2000, 3))
    frame = Frames(vectors, triclinic_vectors(cell, np.float64)[None], np.zeros(1))
    assert frame.half_width == pytest.approx(1.5, abs=1e-4)
    expected = minimize_vectors(vectors[0], cell)
    assert frame.shortest_image(vectors)[0] == pytest.approx(expected, abs=1e-5)
