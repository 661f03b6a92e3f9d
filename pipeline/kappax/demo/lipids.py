"""Martini 3 water, POPC and cholesterol.

The figures for water and POPC are from Souza et al., Nature Methods 18, 382 (2021), and those
for cholesterol from Borges-Araújo et al., J. Chem. Theory Comput. 19, 7387 (2023).
"""

from itertools import pairwise

import numpy as np

from kappax.demo.molecule import Bead, Molecule, Term
from kappax.units import Floats

WATER = Molecule("W", [Bead("W", "W", "W")], np.zeros((1, 3)))

_OLEOYL, _PALMITOYL = ("GL1", "C1A", "D2A", "C3A", "C4A"), ("GL2", "C1B", "C2B", "C3B", "C4B")


def popc() -> Molecule:
    types = {"NC3": "Q1", "PO4": "Q5", "GL1": "SN4a", "GL2": "N4a"}
    types |= dict.fromkeys(_OLEOYL[1:] + _PALMITOYL[1:], "C1") | {"D2A": "C4h"}
    charges = {"NC3": 1, "PO4": -1}
    beads = [Bead(name, kind, "POPC", charge=charges.get(name, 0)) for name, kind in types.items()]
    places = {"NC3": (0.15, 0.1, 2.15), "PO4": (-0.1, -0.1, 1.95)}
    for chain, side in ((_OLEOYL, -0.16), (_PALMITOYL, 0.16)):
        places |= {name: (side, side, 1.6 - 0.34 * step) for step, name in enumerate(chain)}
    bonds: list[Term] = [
        ("NC3", "PO4", 1, 0.4, 7000),
        ("PO4", "GL1", 1, 0.42, 1350),
        ("GL1", "GL2", 1, 0.312, 2500),
    ]
    angles: list[Term] = [
        ("PO4", "GL1", "GL2", 2, 108, 21.5),
        ("PO4", "GL1", "C1A", 2, 139.1, 31.2),
    ]
    for chain, first in ((_OLEOYL, 5000), (_PALMITOYL, 3600)):
        bonds += [(a, b, 1, 0.47, first if a == chain[0] else 3800) for a, b in pairwise(chain)]
        angles += [
            (*chain[i : i + 3], 2, 120 if chain[i + 1] == "D2A" else 180, 35) for i in range(3)
        ]
    shape = np.array([places[name] for name in types])
    return Molecule("POPC", beads, shape, {"bonds": bonds, "angles": angles})


# Three beads with mass make a rigid frame, and five massless ones are built on it.
_FRAME = {("C1", "R2"): 0.75012, ("C1", "R1"): 0.78504, ("R2", "R1"): 0.34797}
_MASSES = {"R1": 159.8, "R2": 157.0, "C1": 115.2, "C2": 72.0}
_BUILT = {
    "ROH": (1.08999, 0.35891, 0.22947),
    "R3": (-0.41067, 0.83597, -0.05311),
    "R4": (0.69138, -0.10352, 0.17476),
    "R5": (0.77524, 0.22413, 0.927),
    "R6": (0.06219, 0.32398, 0.76967),
}
_STEROL_TYPES = "ROH:P1 R1:SC4 R2:SC3 R3:SC3 R4:SC3 R5:TC2 R6:TC2 C1:C2 C2:C2"


def _cholesterol_shape() -> dict[str, Floats]:
    to_r2, to_r1, between = _FRAME.values()
    half = np.arccos((to_r2**2 + to_r1**2 - between**2) / (2 * to_r2 * to_r1)) / 2
    r2 = to_r2 * np.array([np.sin(half), 0, np.cos(half)])
    r1 = to_r1 * np.array([-np.sin(half), 0, np.cos(half)])
    places = {"C1": np.zeros(3), "R2": r2, "R1": r1, "C2": np.array([-0.1, 0.15, -0.38])}
    places |= {name: a * r2 + b * r1 + c * np.cross(r2, r1) for name, (a, b, c) in _BUILT.items()}
    return {name: place + np.array([0, 0, 0.55]) for name, place in places.items()}


def cholesterol() -> Molecule:
    types = dict(pair.split(":") for pair in _STEROL_TYPES.split())
    beads = [Bead(name, kind, "CHOL", mass=_MASSES.get(name, 0)) for name, kind in types.items()]
    core, places = list(types)[:-1], _cholesterol_shape()
    terms: dict[str, list[Term]] = {
        "bonds": [("C1", "C2", 1, 0.44, 15000)],
        "angles": [("R4", "R3", "C2", 1, 99, 250)],
        "dihedrals": [("R6", "R4", "R3", "C2", 2, -70, 50)],
        "virtual_sites3": [(name, "C1", "R2", "R1", 4, *abc) for name, abc in _BUILT.items()],
        "exclusions": [core[i:] for i in range(len(core) - 1)],
    }
    shape = np.array([places[name] for name in types])
    return Molecule("CHOL", beads, shape, terms, [(*pair, d) for pair, d in _FRAME.items()])
