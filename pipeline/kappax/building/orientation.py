"""Place a receptor in the membrane: where a hydrophobic slab covers its surface most gainfully."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from scipy.special import expit

from kappax.building.crystal import Crystal
from kappax.building.lipid_reach import clear_sight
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
_THINNEST_HALF_NM, _THIN_HALF_NM = 1.0, 1.3  # a barrel's belt is narrower than a helix's
# Of 300 lines of sight some 30 lie within the plane, and an atom counts fully if 3 are clear.
_SIGHTS, _SIGHT_SLOPE, _ENOUGH_SIGHTS = 300, 0.12, 3
_EXTENDED_NM = 0.8  # from a Cα to the third after it: 0.5 in a helix, and 1.0 in a strand


@dataclass(frozen=True)
class Plane:
    normal: Floats
    origin: Floats  # a point of the midplane
    gain: float
    half_thickness: float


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


def _covered(depths: Floats, half_thickness: float) -> Floats:
    shares: Floats = expit((half_thickness - np.abs(depths)) / _EDGE_NM)
    return shares


def _by_whole_surface(exposed: Floats, energies: Floats, centre: Floats) -> Plane:
    def energy(plane: Floats) -> float:
        depths = exposed @ plane[:3] / np.linalg.norm(plane[:3]) - plane[3]
        return float(energies @ _covered(depths, _HALF_THICKNESS_NM))

    extent = np.linalg.norm(exposed, axis=1).max()
    trials = [
        np.append(normal, shift)
        for normal in even_directions(600)[:300]
        for shift in np.arange(-extent, extent, 0.4)
    ]
    best = minimize(energy, min(trials, key=energy), method="Nelder-Mead")
    normal = best.x[:3] / np.linalg.norm(best.x[:3])
    return Plane(normal, centre + best.x[3] * normal, -float(best.fun), _HALF_THICKNESS_NM)


def _by_outer_surface(exposed: Floats, energies: Floats, centre: Floats, atoms: Floats) -> Plane:
    """The lining of a pore stays in water, so only atoms seen from within the plane count."""
    sights = even_directions(_SIGHTS)
    is_clear = clear_sight(atoms - centre, exposed, sights).astype(float)

    def facing(normal: Floats) -> Floats:
        views = is_clear @ np.exp(-((sights @ normal / _SIGHT_SLOPE) ** 2))
        weighted: Floats = energies * np.minimum(1, views / _ENOUGH_SIGHTS)
        return weighted

    def settled(plane: Floats) -> tuple[Floats, float, float]:
        half = float(np.clip(plane[4], _THINNEST_HALF_NM, _HALF_THICKNESS_NM))
        return plane[:3] / np.linalg.norm(plane[:3]), float(plane[3]), half

    def energy(plane: Floats) -> float:
        normal, shift, half = settled(plane)
        return float(facing(normal) @ _covered(exposed @ normal - shift, half))

    extent = np.linalg.norm(exposed, axis=1).max()
    shifts, normals = np.arange(-extent, extent, 0.3), even_directions(400)[:200]
    weights = list(map(facing, normals))

    def refined(half: float) -> OptimizeResult:
        trials = [
            _covered(exposed @ normal - shifts[:, None], half) @ own
            for normal, own in zip(normals, weights, strict=True)
        ]
        row, column = divmod(int(np.argmin(trials)), len(shifts))
        start = np.array([*normals[row], shifts[column], half])
        simplex = np.vstack([start, start + 0.1 * np.eye(len(start))])
        return minimize(energy, start, method="Nelder-Mead", options={"initial_simplex": simplex})

    best = min(map(refined, (_THINNEST_HALF_NM, _THIN_HALF_NM)), key=lambda found: found.fun)
    normal, shift, half = settled(best.x)
    return Plane(normal, centre + shift * normal, -float(best.fun), half)


def _is_barrel(residues: list[Residue], normal: Floats, origin: Floats) -> bool:
    """Whether most of the chain in that membrane is extended."""
    trace = np.array([residue.atoms["CA"] for residue in residues])
    spans = np.linalg.norm(trace[3:] - trace[:-3], axis=1)
    is_inside = np.abs((trace[1:-2] - origin) @ normal) < _THINNEST_HALF_NM
    return bool(2 * (spans[is_inside] > _EXTENDED_NM).sum() > is_inside.sum())


def membrane_plane(residues: list[Residue]) -> Plane:
    """Compact helices are placed by their whole surface, and all else by its outer one."""
    positions = np.concatenate([residue.positions for residue in residues])
    energies, centre = _transfer_energies(residues, positions), positions.mean(axis=0)
    surface = positions[energies != 0] - centre, energies[energies != 0], centre
    plane = _by_whole_surface(*surface)
    if plane.gain < _LEAST_GAIN or _is_barrel(residues, plane.normal, plane.origin):
        return _by_outer_surface(*surface, positions)
    return plane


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
    plane = membrane_plane(selected.receptor)
    if plane.gain < _LEAST_GAIN:
        raise InputError(
            f"{crystal.source}: the chosen residues have no hydrophobic belt: a membrane gains "
            f"only {max(0.0, plane.gain):.0f} kJ/mol. Check --chain and --residues, and add "
            "--assembly if they are one subunit of several. Or place the midplane at z = 0 "
            "yourself and pass --oriented."
        )
    rotation = Rotation.align_vectors([0, 0, 1], plane.normal)[0].as_matrix().T
    turned = np.degrees(np.arccos(min(1.0, abs(plane.normal[2]))))
    notes = [f"Oriented by its hydrophobic belt, {turned:.0f}° from the file's z."]
    if plane.half_thickness < _THIN_HALF_NM:
        notes.append(
            f"That belt is under {2 * _THIN_HALF_NM:g} nm wide, so a bilayer of lipids with 16 or "
            "18 carbons in a tail will thin round it."
        )
    return Complex(
        [[residue.moved(plane.origin, rotation) for residue in part] for part in selected.segments],
        [ligand.moved(plane.origin, rotation) for ligand in selected.ligands],
        selected.notes + notes,
    )


def _periplasmic_side(receptor: list[Residue]) -> tuple[int, str]:
    """The barrels of outer membranes do not obey the positive-inside rule."""
    last = next(r for r in reversed(receptor) if abs(r.atoms["CA"][2]) < _THINNEST_HALF_NM)
    is_above = last.atoms["CA"][2] > 0
    return 1 if is_above else -1, (
        f"The ligand is in the {'upper' if is_above else 'lower'} leaflet, which is taken to be "
        f"the inner one: the barrel's last strand ends there, at {last}, as it does on the "
        "periplasmic side of an outer membrane."
    )


def inner_side(selected: Complex) -> tuple[int, str]:
    """The sign of z in the cell's interior, by von Heijne's positive-inside rule, and a note."""
    if _is_barrel(selected.receptor, np.array([0.0, 0, 1]), np.zeros(3)):
        return _periplasmic_side(selected.receptor)
    heights = np.array([r.atoms["CA"][2] for r in selected.receptor if r.parent in ("LYS", "ARG")])
    above, below = (int((np.abs(sign * heights - 2) < 1).sum()) for sign in (1, -1))
    return 1 if above > below else -1, (
        f"The ligand is in the {'upper' if above > below else 'lower'} leaflet, which is taken to "
        f"be the inner one: {max(above, below)} lysines and arginines lie near its surface, and "
        f"{min(above, below)} near the other's."
    )
