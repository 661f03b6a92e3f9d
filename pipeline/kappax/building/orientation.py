"""Place a receptor in the membrane: where a hydrophobic slab covers its surface most gainfully."""

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from scipy.special import expit

from kappax.building.crystal import Crystal
from kappax.building.residue import Residue
from kappax.building.selection import Complex
from kappax.errors import InputError
from kappax.units import Floats

# Water to hydrocarbon, in kJ/mol/nm², after Lomize et al., Protein Science 15, 1318 (2006).
_TRANSFER = {"C": -9.0, "S": -4.2, "N": 22.2, "O": 23.8}
_CHARGED = {"NZ", "NH1", "NH2", "OD1", "OD2", "OE1", "OE2"}
_ATOM_RADIUS_NM, _PROBE_NM = 0.18, 0.2
_HALF_THICKNESS_NM, _EDGE_NM = 1.55, 0.11
_LEAST_GAIN = 60.0  # kJ/mol; a GPCR gains some 300, and a soluble protein about 20


def even_directions(count: int) -> Floats:
    """Evenly over the sphere, from the top down."""
    z = 1 - (2 * np.arange(count) + 1) / count
    turn = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


def _transfer_energies(residues: list[Residue], positions: Floats) -> Floats:
    reach = _ATOM_RADIUS_NM + _PROBE_NM
    distances, _ = cKDTree(positions).query(positions[:, None] + reach * even_directions(60))
    areas = 4 * np.pi * reach**2 * (distances > reach - 1e-6).mean(axis=1)
    tensions = [
        _TRANSFER[atom[0]] * (2 if atom in _CHARGED and residue.name not in ("ASN", "GLN") else 1)
        for residue in residues
        for atom in residue.atoms
    ]
    energies: Floats = areas * tensions
    return energies


def membrane_plane(residues: list[Residue]) -> tuple[Floats, Floats, float]:
    """The normal, a point of the midplane, and the energy gained there."""
    positions = np.concatenate([residue.positions for residue in residues])
    energies, centre = _transfer_energies(residues, positions), positions.mean(axis=0)
    exposed, energies = positions[energies != 0] - centre, energies[energies != 0]

    def energy(plane: Floats) -> float:
        depth = np.abs(exposed @ plane[:3] / np.linalg.norm(plane[:3]) - plane[3])
        return float(energies @ expit((_HALF_THICKNESS_NM - depth) / _EDGE_NM))

    extent = np.linalg.norm(exposed, axis=1).max()
    trials = [
        np.append(normal, shift)
        for normal in even_directions(600)[:300]
        for shift in np.arange(-extent, extent, 0.4)
    ]
    best = minimize(energy, min(trials, key=energy), method="Nelder-Mead")
    normal = best.x[:3] / np.linalg.norm(best.x[:3])
    return normal, centre + best.x[3] * normal, -float(best.fun)


def oriented(selected: Complex, crystal: Crystal, *, as_given: bool) -> Complex:
    """With the midplane at z = 0."""
    if as_given or crystal.is_oriented:
        heights = np.concatenate([residue.positions[:, 2] for residue in selected.receptor])
        if heights.min() > _HALF_THICKNESS_NM or heights.max() < -_HALF_THICKNESS_NM:
            raise InputError(
                f"{crystal.source}: the receptor lies outside a membrane centred on z = 0. "
                "Move it there, or leave out --oriented."
            )
        note = "The orientation is the file's own."
        return Complex(selected.segments, selected.ligands, [*selected.notes, note])
    normal, origin, gain = membrane_plane(selected.receptor)
    if gain < _LEAST_GAIN:
        raise InputError(
            f"{crystal.source}: the chosen residues have no hydrophobic belt: a membrane gains "
            f"only {gain:.0f} kJ/mol. Check --chain and --residues, or place the midplane at "
            "z = 0 yourself and pass --oriented."
        )
    rotation = Rotation.align_vectors([0, 0, 1], normal)[0].as_matrix().T
    turned = np.degrees(np.arccos(min(1.0, abs(normal[2]))))
    return Complex(
        [[residue.moved(origin, rotation) for residue in part] for part in selected.segments],
        [ligand.moved(origin, rotation) for ligand in selected.ligands],
        [*selected.notes, f"Oriented by its hydrophobic belt, {turned:.0f}° from the file's z."],
    )


def inner_side(selected: Complex) -> tuple[int, str]:
    """The sign of z in the cell's interior, by von Heijne's positive-inside rule, and a note."""
    heights = np.array([r.atoms["CA"][2] for r in selected.receptor if r.parent in ("LYS", "ARG")])
    above, below = (int((np.abs(sign * heights - 2) < 1).sum()) for sign in (1, -1))
    return 1 if above > below else -1, (
        f"The ligand is in the {'upper' if above > below else 'lower'} leaflet, which is taken to "
        f"be the inner one: {max(above, below)} lysines and arginines lie near its surface, and "
        f"{min(above, below)} near the other's."
    )
