"""Which atoms of a protein a lipid could touch, coming from the side within a membrane's plane."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation

from kappax.units import Floats

_CELL_NM = 0.1
_CONTACT_NM = 0.3  # a line of sight passes no closer to any atom


def clear_sight(atoms: Floats, starts: Floats, directions: Floats) -> NDArray[np.bool_]:
    """By start and direction: whether a straight line leaves the protein without meeting it."""
    corner = atoms.min(axis=0) - 2 * _CONTACT_NM
    shape = np.ceil((atoms.max(axis=0) + 2 * _CONTACT_NM - corner) / _CELL_NM).astype(int) + 1
    is_solid = np.zeros(shape, bool)
    is_solid[*np.rint((atoms - corner) / _CELL_NM).astype(int).T] = True
    reach = round(_CONTACT_NM / _CELL_NM)
    offsets = np.mgrid[(slice(-reach, reach + 1),) * 3]
    is_solid = binary_dilation(is_solid, np.linalg.norm(offsets, axis=0) < reach)
    is_clear = np.zeros((len(starts), len(directions)), bool)
    for column, direction in enumerate(directions):
        rows = np.arange(len(starts))
        places = (starts - corner) / _CELL_NM + (reach + 2) * direction
        while len(rows):
            cells = np.rint(places).astype(int)
            has_left = ((cells < 0) | (cells >= shape)).any(axis=1)
            is_clear[rows[has_left], column] = True
            goes_on = ~has_left & ~is_solid[*np.clip(cells, 0, shape - 1).T]
            rows, places = rows[goes_on], places[goes_on] + reach * direction
    return is_clear
