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
    cells = [np.array([edge, edge, edge, *ANGLES[shape]]) for edge in (3.4, 3.0)]
    vectors = np.random.default_rng(1).uniform(-6, 6, (2, 1000, 3))
    boxes = np.array([triclinic_vectors(cell, np.float64) for cell in cells])
    frames = Frames(vectors, boxes, np.zeros(2))
    assert frames.half_width == pytest.approx(1.5, abs=1e-4)
    expected = np.array(list(map(minimize_vectors, vectors, cells)))
    assert frames.shortest_image(vectors) == pytest.approx(expected, abs=1e-5)
