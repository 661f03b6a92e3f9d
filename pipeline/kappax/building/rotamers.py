"""Each amino acid with ideal bonds and angles, in the usual conformations of its side chain."""

from functools import cache
from itertools import product

import numpy as np

from kappax.building.residue import Residue
from kappax.units import ANGSTROM_PER_NM, Floats

# Each atom, the one that it hangs on, their bond in Å, the angle there, and the torsion about the
# bond before. A torsion is in degrees, and "a" to "d" in front add χ1 to χ4.
_BETA = "CB CA 1.53 110.5 -122.5"
_GAMMA = f"{_BETA}, CG CB 1.52 114 a0"
_DELTA = f"{_GAMMA}, CD CG 1.52 112 b0"
_PHENYL = (
    f"{_GAMMA}, CD1 CG 1.39 120 b0, CD2 CG 1.39 120 b180, CE1 CD1 1.39 120 180, "
    "CE2 CD2 1.39 120 180, CZ CE1 1.39 120 0"
)
_GEOMETRY = {
    "GLY": "",
    "ALA": _BETA,
    "SER": f"{_BETA}, OG CB 1.42 111 a0",
    "CYS": f"{_BETA}, SG CB 1.81 114 a0",
    "THR": f"{_BETA}, OG1 CB 1.43 109.5 a0, CG2 CB 1.52 111 a-120",
    "VAL": f"{_BETA}, CG1 CB 1.52 110.5 a0, CG2 CB 1.52 110.5 a123",
    "PRO": "CB CA 1.53 103 -118.5, CG CB 1.5 104 a0, CD CG 1.51 104 b0",
    "LEU": f"{_BETA}, CG CB 1.53 116 a0, CD1 CG 1.52 110.5 b0, CD2 CG 1.52 110.5 b123",
    "ILE": f"{_BETA}, CG1 CB 1.53 110.5 a0, CG2 CB 1.53 110.5 a-123, CD1 CG1 1.52 114 b0",
    "MET": f"{_GAMMA}, SD CG 1.81 113 b0, CE SD 1.79 101 c0",
    "ASP": f"{_GAMMA}, OD1 CG 1.25 119 b0, OD2 CG 1.25 119 b180",
    "ASN": f"{_GAMMA}, OD1 CG 1.23 121 b0, ND2 CG 1.33 116.5 b180",
    "GLU": f"{_DELTA}, OE1 CD 1.25 119 c0, OE2 CD 1.25 119 c180",
    "GLN": f"{_DELTA}, OE1 CD 1.23 121 c0, NE2 CD 1.33 116.5 c180",
    "LYS": f"{_DELTA}, CE CD 1.52 112 c0, NZ CE 1.49 112 d0",
    "ARG": f"{_DELTA}, NE CD 1.46 112 c0, CZ NE 1.33 124.5 d0, NH1 CZ 1.33 120 0, "
    "NH2 CZ 1.33 120 180",
    "HIS": f"{_GAMMA}, ND1 CG 1.38 122.5 b0, CD2 CG 1.36 131 b180, CE1 ND1 1.32 109 180, "
    "NE2 CD2 1.37 107 180",
    "PHE": _PHENYL,
    "TYR": f"{_PHENYL}, OH CZ 1.38 120 180",
    "TRP": f"{_GAMMA}, CD1 CG 1.37 127 b0, CD2 CG 1.43 126.7 b180, NE1 CD1 1.38 110 180, "
    "CE2 CD2 1.41 107.2 180, CE3 CD2 1.4 134 0, CZ2 CE2 1.4 122.4 180, CZ3 CE3 1.39 118.7 180, "
    "CH2 CZ2 1.37 117.5 0",
}
_STEPS = {
    name: [step.split() for step in text.split(",") if step] for name, text in _GEOMETRY.items()
}
SIDE_CHAINS = {name: [step[0] for step in steps] for name, steps in _STEPS.items()}

# The commonest first.
_FIRST, _CHAIN = (-65, 180, 62), (180, -65, 65)
_TORSIONS: dict[str, list[tuple[int, ...]]] = {
    "SER": [*product((62, -65, 180))],
    "CYS": [*product(_FIRST)],
    "THR": [*product((-60, 60, -170))],
    "VAL": [*product((175, -60, 63))],
    "PRO": [(-25, 38), (28, -35)],
    "LEU": [(-65, 175), (-177, 65), (-172, 145), (-85, 65)],
    "ILE": [(-65, 170), (-57, -60), (62, 170), (-170, 165), (-170, 65)],
    "MET": [*product(_FIRST, _CHAIN, (-70, 70, 180))],
    "ASP": [*product(_FIRST, (-15, 30, -60))],
    "ASN": [*product(_FIRST, (-20, -70, 30, 130))],
    "GLU": [*product(_FIRST, _CHAIN, (-20, 40, 100))],
    "GLN": [*product(_FIRST, _CHAIN, (-30, 50, 120, -110))],
    "LYS": [*product(_FIRST, _CHAIN, _CHAIN, _CHAIN)],
    "ARG": [*product(_FIRST, _CHAIN, _CHAIN, (180, 85, -85))],
    "HIS": [*product(_FIRST, (-75, 80, 165))],
    "PHE": [*product((*_FIRST, -80), (100, 75, 145))],
    "TYR": [*product((*_FIRST, -80), (100, 75, 145))],
    "TRP": [*product((*_FIRST, -80), (95, -100, -5))],
}
_BACKBONE = {"C": (-0.0547, 0.1424, 0), "N": (0.1458, 0, 0), "CA": (0, 0, 0)}
_FOLDED_BACK_NM = 0.29


def placed(anchors: list[Floats], length: float, angle: float, torsion: float) -> Floats:
    """The atom that follows three others, with angles in degrees."""
    first, second, third = anchors
    along = (third - second) / np.linalg.norm(third - second)
    normal = np.cross(second - first, along)
    normal /= np.linalg.norm(normal)
    bend, turn = np.radians([angle, torsion])
    across = np.cos(turn) * np.cross(normal, along) + np.sin(turn) * normal
    return np.asarray(third + length * (np.sin(bend) * across - np.cos(bend) * along))


def _conformation(name: str, torsions: tuple[int, ...]) -> Residue:
    atoms = {atom: np.array(position, float) for atom, position in _BACKBONE.items()}
    paths, chi = {"CA": ["C", "N", "CA"]}, dict(zip("abcd", torsions, strict=False))
    for atom, parent, length, angle, torsion in _STEPS[name]:
        degrees = chi.get(torsion[0], 0) + float(torsion.lstrip("abcd"))
        anchors = [atoms[each] for each in paths[parent][-3:]]
        atoms[atom] = placed(anchors, float(length) / ANGSTROM_PER_NM, float(angle), degrees)
        paths[atom] = [*paths[parent], atom]
    return Residue("", name, 0, "", atoms, name)


def _folds_back(residue: Residue) -> bool:
    far = [x for atom, x in residue.atoms.items() if atom[1:2] in ("E", "Z", "H")]
    backbone = [residue.atoms[atom] for atom in _BACKBONE]
    return any(np.linalg.norm(x - y) < _FOLDED_BACK_NM for x in far for y in backbone)


@cache
def rotamers(name: str) -> list[Residue]:
    every = (_conformation(name, torsions) for torsions in _TORSIONS.get(name, [()]))
    return [residue for residue in every if not _folds_back(residue)]
