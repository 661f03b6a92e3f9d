"""A model receptor from a sequence: two ideal helices under an elastic network.

The bead types and helix terms are Martini 3's (Souza et al. 2021), with rigid side chains. X is
made up: a leucine that attracts cholesterol's rings more than it should, so that the site fills.
"""

from itertools import combinations

import numpy as np

from kappax.demo.molecule import Bead, Molecule, Term

SEQUENCE = "TTTALLALLALLAALLXLAXXLAXTT"
STICKY_TYPE, STICKY_LIKE = "STK", "SC2"
STICKY_EPSILON_FACTOR = 2.0
GROOVE = np.array([0.0, 0.72, 0.0])  # where the bound cholesterol starts

# Name, backbone type, side-chain type, and the distance between the two.
_RESIDUES = {
    "A": ("ALA", "SP2", "TC3", 0.27),
    "L": ("LEU", "P2", "SC2", 0.363),
    "T": ("THR", "P2", "SP1", 0.305),
    "X": ("LEU", "P2", STICKY_TYPE, 0.363),
}
_RISE_NM, _TWIST, _RADIUS_NM = 0.15, np.radians(100), 0.177
_AXES = (np.array([-0.5, 0.0, 0.0]), np.array([0.5, 0.0, 0.0]))
_NETWORK_REACH_NM, _NETWORK_CONSTANT = 1.05, 500


def receptor() -> Molecule:
    beads: list[Bead] = []
    places = []
    rigid: list[Term] = []
    terms: dict[str, list[Term]] = {"bonds": [], "angles": [], "dihedrals": []}
    facing = np.mean([i for i, letter in enumerate(SEQUENCE) if letter == "X"])
    for axis in _AXES:
        towards = np.arctan2(*(GROOVE - axis)[1::-1])
        chain: list[str] = []
        for index, letter in enumerate(SEQUENCE):
            residue, backbone_type, side_type, length = _RESIDUES[letter]
            number = len(beads) // 2 + 1
            backbone = Bead("BB", backbone_type, residue, number)
            side = Bead("SC1", side_type, residue, number)
            angle = towards + _TWIST * (index - facing)
            outward = np.array([np.cos(angle), np.sin(angle), 0])
            centre = axis + np.array([0, 0, _RISE_NM * (index - (len(SEQUENCE) - 1) / 2)])
            beads += [backbone, side]
            places += [centre + _RADIUS_NM * outward, centre + (_RADIUS_NM + length) * outward]
            chain.append(backbone.label)
            rigid.append((backbone.label, side.label, length))
            if index >= 1:
                rigid.append((*chain[-2:], 0.31))
                terms["angles"].append((*chain[-2:], side.label, 2, 100, 25))
            if index >= 2:
                terms["angles"].append((*chain[-3:], 2, 96, 700))
            if index >= 3:
                terms["dihedrals"].append((*chain[-4:], 1, -120, 400, 1))
    for i, j in combinations(range(0, len(beads), 2), 2):
        length = round(float(np.linalg.norm(places[i] - places[j])), 3)
        if beads[j].number - beads[i].number > 2 and length < _NETWORK_REACH_NM:
            terms["bonds"].append((beads[i].label, beads[j].label, 6, length, _NETWORK_CONSTANT))
    return Molecule("RECEPTOR", beads, np.array(places), terms, rigid)
