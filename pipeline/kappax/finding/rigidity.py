"""Whether the receptor moves as the one body that its fit takes it for."""

import numpy as np
from scipy.spatial.distance import cdist

from kappax.errors import InputError
from kappax.finding.receptor import Receptor
from kappax.systems.geometry import fluctuation, rmsd, superposed
from kappax.units import ANGSTROM_PER_NM, Floats, Indices

# In walls. Chains that touch may give a little, as those of any oligomer do.
_SLIP_OF_BODIES, _SLIP_OF_CHAINS, _SWAY_AT_A_SITE = 0.5, 2, 0.75
_ATOMS_AT_A_SITE = 8


def _slip(fits: Floats, reference: Floats) -> float:
    """How far a part moves as a whole, under the fit of the entire receptor."""
    moves = rmsd(fits, superposed(fits, fits, reference))
    return float(np.sqrt(np.mean(moves**2)))


def _selection(receptor: Receptor, part: Indices) -> str:
    residues = {receptor.residues[atom] for atom in receptor.fitted[part]}
    atoms = receptor.atoms[[residue in residues for residue in receptor.residues]]
    stretches = np.split(
        atoms, np.flatnonzero(np.diff(np.searchsorted(receptor.atoms, atoms)) > 1) + 1
    )
    return "index " + " ".join(f"{own[0]}:{own[-1]}" for own in stretches)


def require_one_body(receptor: Receptor, fits: Floats, selection: str, wall: float) -> None:
    """`fits` are the fit atoms of some frames, in the receptor's frame."""
    chains = np.array(receptor.chains)[receptor.fitted]
    for owners, limit in ((receptor.bodies, _SLIP_OF_BODIES), (chains, _SLIP_OF_CHAINS)):
        parts = [np.flatnonzero(owners == owner) for owner in dict.fromkeys(owners)]
        parts = [part for part in parts if len(part) >= 3]
        slip = max(
            (_slip(fits[:, part], receptor.fit_positions[part]) for part in parts), default=0
        )
        if len(parts) > 1 and slip > limit * wall:
            raise InputError(
                f"--receptor = {selection!r} selects {len(parts)} separate parts, which move "
                f"against each other by {slip * ANGSTROM_PER_NM:.1f} Å, so they cannot be fitted "
                "as one rigid body. Select one copy of the receptor at a time, as in "
                f"--receptor '({selection}) and {_selection(receptor, max(parts, key=len))}'."
            )


def sways_at(pose: Floats, fits: Floats, wall: float) -> bool:
    """Whether the backbone round a pose moves so far that a bound ligand seems to leave."""
    near = cdist(fits.mean(axis=0), pose).min(axis=1).argsort()[:_ATOMS_AT_A_SITE]
    return bool(fluctuation(fits[:, near].mean(axis=1)) > _SWAY_AT_A_SITE * wall)
