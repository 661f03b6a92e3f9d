"""A made-up entry of the Protein Data Bank: a receptor from vermouth's tests, with lipids added."""

from functools import cache
from importlib.metadata import distribution
from itertools import combinations

import gemmi
import networkx as nx
import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from kappax.building.rotamers import placed

CHEMOKINE_RECEPTOR = "integration_tests/tier-1/6LFO_gap/6LFO_gap.pdb"  # its helices, with no loops
# Cholesterol's rings as they are drawn, in Å, with the β face towards +z.
_DRAWN = {
    1: (0, 1.45, -0.25), 2: (-1.25, 0.72, 0.25), 3: (-1.25, -0.72, -0.25), 4: (0, -1.45, 0.25),
    5: (1.25, -0.72, 0), 6: (2.5, -1.45, 0), 7: (3.75, -0.72, -0.25), 8: (3.75, 0.72, 0.25),
    9: (2.5, 1.45, -0.25), 10: (1.25, 0.72, 0.25), 11: (2.5, 2.9, 0.25), 12: (3.75, 3.6, -0.25),
    13: (5, 2.9, 0.25), 14: (5, 1.45, -0.25), 15: (6.4, 1, 0.2), 16: (7.2, 2.2, 0),
    17: (6.4, 3.4, -0.25), 18: (5, 2.9, 1.8), 19: (1.25, 0.72, 1.8), 20: (7, 4.7, 0.3),
    0: (-2.45, -1.4, 0.2),
}  # fmt: skip
_TAIL = {21: (13, 17, 20, -56), 22: (13, 17, 20, 180), 23: (17, 20, 22, 180)}
_TAIL |= {24: (20, 22, 23, 180), 25: (22, 23, 24, 180), 26: (23, 24, 25, 180), 27: (23, 24, 25, 60)}


def shipped(name):
    return distribution("vermouth").locate_file(f"vermouth/tests/data/{name}")


def cholesterol():
    """In Å. The drawing is relaxed to bonds of 1.53 Å and tetrahedral angles."""
    drawn = np.array(list(_DRAWN.values()), float)
    bonds = nx.from_numpy_array((cdist(drawn, drawn) < 1.7) & ~np.eye(len(drawn), dtype=bool))
    wanted = dict.fromkeys(bonds.edges, 1.53)
    wanted |= {pair: 2.5 for atom in bonds for pair in combinations(bonds[atom], 2)}
    first, second = np.transpose(list(wanted))

    def strains(flat):
        lengths = np.linalg.norm(flat.reshape(-1, 3)[first] - flat.reshape(-1, 3)[second], axis=1)
        return np.append(lengths - list(wanted.values()), 0.1 * (flat - drawn.ravel()))

    atoms = dict(zip(_DRAWN, least_squares(strains, drawn.ravel()).x.reshape(-1, 3), strict=True))
    for number, (*anchors, torsion) in _TAIL.items():
        atoms[number] = placed([atoms[each] for each in anchors], 1.53, 112, torsion)
    return {f"C{number}" if number else "O1": position for number, position in atoms.items()}


def phosphatidylcholine(carbons):
    """In Å, with CHARMM's names and straight tails of that many carbons."""
    atoms = {"C1": np.array([0.0, 0, 0]), "C2": np.array([1.53, 0, 0])}
    atoms["C3"] = np.array([2.1, 1.42, 0])

    def grow(path, length=1.5, torsion=180):
        for start in range(len(path) - 3):
            *anchors, name = path[start : start + 4]
            bond = 1.58 if "P" in (name, anchors[2]) else length
            atoms[name] = placed([atoms[x] for x in anchors], bond, 112, 180 if start else torsion)

    grow(["C3", "C2", "C1", "O11", "P", "O12", "C11", "C12", "N", "C13"])
    grow(["C1", "C2", "C3", "O31", *(f"C3{n}" for n in range(1, carbons + 1))])
    grow(["O11", "C1", "C2", "O21"], torsion=60)
    grow(["C1", "C2", "O21", *(f"C2{n}" for n in range(1, carbons + 1))], torsion=-120)
    for torsion, oxygen, methyl in ((60, "O13", "C14"), (-60, "O14", "C15")):
        grow(["C1", "O11", "P", oxygen], torsion=torsion)
        grow(["C11", "C12", "N", methyl], torsion=torsion)
    for n in "23":
        grow([f"C{n}", f"O{n}1", f"C{n}1", f"O{n}2"], 1.23, 0)
    return atoms


def protein(name, chain=0):
    """Its residues, as a name, a number and heavy atoms in Å."""
    structure = gemmi.read_structure(str(shipped(name)))
    structure.remove_hydrogens()
    structure.remove_waters()
    return [
        (
            residue.name,
            residue.seqid.num,
            {atom.name: np.array(atom.pos.tolist()) for atom in residue},
        )
        for residue in structure[0][chain]
    ]


def moved(residues, turn=None, shift=0):
    turn = np.eye(3) if turn is None else turn
    return [(*head, {k: x @ turn + shift for k, x in atoms.items()}) for *head, atoms in residues]


def points(residues, name=None):
    return np.array([x for *_, atoms in residues for k, x in atoms.items() if name in (None, k)])


def _upright(residues):
    """With the mean direction of its helices along z, and the outside of the cell on top."""
    trace = points(residues, "CA")
    steps = trace[7:] - trace[:-7]
    steps = steps[np.linalg.norm(steps, axis=1) < 11.5]
    axis = np.linalg.svd(steps, full_matrices=False)[2][0]
    axis *= np.sign(axis @ (trace[0] - trace.mean(axis=0)))
    turn = Rotation.align_vectors([0, 0, 1], axis)[0].as_matrix().T
    return moved(residues, turn, -trace.mean(axis=0) @ turn)


def _against(atoms, obstacles, place):
    """Upright with its first atom outward, and brought in towards the place until it touches."""
    own = np.array(list(atoms.values()))
    axis = np.linalg.svd(own - own.mean(axis=0))[2][0]
    axis *= np.sign(axis @ (own[0] - own.mean(axis=0)))
    own = Rotation.align_vectors([0, 0, np.sign(place[2])], axis)[0].apply(own - own.mean(axis=0))
    outward = np.append(place[:2] / np.linalg.norm(place[:2]), 0)
    trials = (own + place + distance * outward for distance in np.arange(0, 30, 0.2))
    return dict(zip(atoms, next(x for x in trials if cdist(x, obstacles).min() > 3.6), strict=True))


@cache
def chains():
    """A: the receptor, with cholesterol on helices 6 and 7 and two stray chains. B: ubiquitin."""
    receptor = _upright([each for each in protein(CHEMOKINE_RECEPTOR) if each[1] < 900])
    backbone = {number: atoms["CA"] for _, number, atoms in receptor}
    sterol = _against(cholesterol(), points(receptor), (backbone[260] + backbone[289]) / 2)
    stray = {f"C{n + 1}": np.array([1.26 * n, 0.87 * (n % 2), 0]) for n in range(8)}
    obstacles = np.concatenate([points(receptor), list(sterol.values())])
    places = {402: sterol["C8"], 403: backbone[157]}
    groups = [("OLC", n, _against(stray, obstacles, place)) for n, place in places.items()]
    partner = protein("1UBQ.pdb")
    partner = moved(partner, shift=[0, 0, -55] - points(partner).mean(axis=0))
    return {"A": [*receptor, *groups, ("CLR", 404, sterol)], "B": partner}


def pdb_text(chains, *, b_factor=lambda number: 20, is_oriented=False):
    """`is_oriented` marks the membrane's faces with dummy atoms, as OPM does."""
    faces = [("DUM", n, {"O": np.array([40, 40, z])}) for n, z in ((1, -15.5), (2, 15.5))]
    lines = []
    for chain, residues in (chains | ({"Z": faces} if is_oriented else {})).items():
        for residue, number, atoms in residues:
            record = "ATOM  " if "CA" in atoms else "HETATM"
            lines += [
                f"{record}{len(lines) + 1:5d}  {name:<3} {residue} {chain}{number:4d}    "
                + "".join(f"{value:8.3f}" for value in position)
                + f"  1.00{b_factor(number):6.2f}           {name[0]}  "
                for name, position in atoms.items()
            ]
    return "\n".join([*lines, "END", ""])
