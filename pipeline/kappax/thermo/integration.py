"""The volume of a DBC well by integration over rigid placements, as a check on the restraint leg.

For one conformer, DBC² = |shift of the centre|² + ρ²(rotation). This is exact if the conformers
include the bound shape, as for rings and sterols, and fails for floppy ligands.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from kappax.thermo.correlation import correlated_mean
from kappax.thermo.estimate import Estimate
from kappax.units import Floats

_ROTATIONS = 20_000
_CONFORMERS = 100
_GRID = 400
_TAIL = 7  # softnesses beyond the wall, where the weight is below 1e-10


def _shift_volumes(wall: float, softness: float) -> tuple[Floats, Floats]:
    """For each ρ, the Boltzmann-weighted volume that is open to the centre."""
    step = (wall + _TAIL * softness) / _GRID
    rho, shift = np.arange(_GRID + 1.0) * step, (np.arange(_GRID) + 0.5) * step
    excess = np.maximum(np.hypot(rho[:, None], shift) - wall, 0)
    return rho, np.exp(-0.5 * (excess / softness) ** 2) @ (4 * np.pi * shift**2 * step)


def well_volume(
    conformers: Floats,
    reference: Floats,
    orders: Sequence[Sequence[int]],
    wall: float,
    softness: float,
) -> Estimate | None:
    """V°·exp(−βΔG_DBC), from an unbiased series of the lone ligand. None if none of it fits."""
    rng = np.random.default_rng(0)
    rotations = Rotation.random(_ROTATIONS, rng=rng).as_matrix().reshape(-1, 9)
    rho, volumes = _shift_volumes(wall, softness)
    target = reference - reference.mean(axis=0)
    means = []
    for conformer in conformers[np.linspace(0, len(conformers) - 1, _CONFORMERS).astype(int)]:
        # Turned at random first, so that conformers do not share the grid's error.
        shape = Rotation.random(rng=rng).apply(conformer - conformer.mean(axis=0))
        products = np.array([(shape[list(order)].T @ target).ravel() for order in orders])
        squares = (shape**2).sum() + (target**2).sum() - 2 * (rotations @ products.T).max(axis=1)
        turned = np.sqrt(np.maximum(squares, 0) / len(target))
        means.append(np.interp(turned, rho, volumes, right=0).mean())
    return correlated_mean(np.array(means)) if any(means) else None
