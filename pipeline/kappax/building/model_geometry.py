"""The conformation of a Martini molecule that lies closest to a set of mapped beads."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from kappax.systems.preprocessor import Line
from kappax.systems.topology import MoleculeType
from kappax.units import Floats

_RIGID = 1e6  # kJ/mol/nm²
# A bead 1 Å from its atoms costs about RT, so only terms as soft as that give way.
_TETHER = 500.0
_TETHER_OF_UNSEEN = 50.0  # keeps a modelled tail on its way round the receptor


def _fields(line: Line, width: int) -> tuple[list[int], int, list[float]]:
    fields = line.fields
    atoms = [int(field) - 1 for field in fields[:width]]
    return atoms, int(fields[width]), [float(field) for field in fields[width + 1 :]]


def _site_position(section: str, line: Line, beads: Floats) -> Floats:
    if section == "virtual_sitesn" and line.fields[1] in ("1", "2"):
        # Kind 2 is the centre of mass, which Martini takes of beads of one size.
        return np.asarray(beads[[int(field) - 1 for field in line.fields[2:]]].mean(axis=0))
    if section in ("virtual_sites2", "virtual_sites3"):
        atoms, kind, weights = _fields(line, int(section[-1]) + 1)
        origin, axes = beads[atoms[1]], list(beads[atoms[2:]] - beads[atoms[1]])
        if (section, kind) == ("virtual_sites3", 4):
            axes.append(np.cross(*axes))
        if kind in (1, 4) and len(weights) == len(axes):
            return np.asarray(origin + np.array(weights) @ axes)
    raise line.error("the builder cannot place this kind of virtual site. Build by hand.")


def with_virtual_sites(molecule: MoleculeType, beads: Floats) -> Floats:
    beads = beads.copy()
    for section in (s for s in molecule.sections if s.name.startswith("virtual_sites")):
        for line in section.lines:
            beads[int(line.fields[0]) - 1] = _site_position(section.name, line, beads)
    return beads


def _angle(first: Floats, second: Floats) -> float:
    return float(np.arctan2(np.linalg.norm(np.cross(first, second)), first @ second))


def _dihedral(points: Floats) -> float:
    first, axis, last = np.diff(points, axis=0)
    normals = np.cross(first, axis), np.cross(axis, last)
    return float(np.copysign(_angle(*normals), first @ normals[1]))


def _strains(molecule: MoleculeType, beads: Floats) -> Iterator[float]:
    """Each squares to twice a term's energy. Periodic dihedrals are free to turn."""
    for line in molecule.lines("bonds") + molecule.lines("constraints"):
        (first, second), _, (length, *stiffness) = _fields(line, 2)
        stretch = np.linalg.norm(beads[first] - beads[second]) - length
        yield float(np.sqrt(stiffness[0] if stiffness else _RIGID) * stretch)
    for line in molecule.lines("angles"):
        (first, middle, last), kind, (degrees, k, *_) = _fields(line, 3)
        angle = _angle(beads[first] - beads[middle], beads[last] - beads[middle])
        rest = np.radians(degrees)
        yield np.sqrt(k) * (angle - rest if kind == 1 else np.cos(angle) - np.cos(rest))
    for line in molecule.lines("dihedrals"):
        atoms, kind, (degrees, k, *_) = _fields(line, 4)
        if kind == 2:
            twist = _dihedral(beads[atoms]) - np.radians(degrees)
            yield np.sqrt(k) * ((twist + np.pi) % (2 * np.pi) - np.pi)


def closest_conformation(molecule: MoleculeType, mapped: Floats, seen: NDArray[np.bool_]) -> Floats:
    tethers = np.sqrt(np.where(seen, _TETHER, _TETHER_OF_UNSEEN))[:, None]

    def built(flat: Floats) -> Floats:
        return with_virtual_sites(molecule, flat.reshape(-1, 3))

    def residuals(flat: Floats) -> Floats:
        beads = built(flat)
        return np.append(tethers * (beads - mapped), list(_strains(molecule, beads)))

    return built(least_squares(residuals, mapped.ravel(), ftol=1e-6, max_nfev=300).x)
