"""A crystal lipid's atoms for each Martini bead, found from its bonds and not from its names.

A bead whose atoms the crystal lacks gets none.
"""

import re

import networkx as nx
import numpy as np

from kappax.building.force_field import bead_names
from kappax.building.lipid_names import CHOLESTEROL
from kappax.building.lipid_skeleton import Bonds, Glycerol, backbones, sterol_atoms
from kappax.building.residue import Residue
from kappax.campaign.mapping import BeadMapping
from kappax.errors import InputError
from kappax.systems.topology import MoleculeType

Groups = dict[str, list[str]]

_STEROL_BEADS = {
    "ROH": (2, 3, 4, 0),
    "R1": (5, 6, 7),
    "R2": (1, 10),
    "R3": (14, 15, 16),
    "R4": (9, 11, 12),
    "R5": (19,),
    "R6": (18,),
}
_INOSITOL_BEADS = {"C1": (1, 2), "C3": (3, 4), "C2": (5, 6)}
_HEAD_BEADS = ("NC3", "NH3", "CNO", "GL0")
_TAIL_BEAD = re.compile(r"[A-Z]\d(?P<chain>[AB])(?P<half>[12]?)")


def _sterol_groups(bonds: Bonds, ligand: Residue) -> Groups:
    named = sterol_atoms(bonds, ligand)
    groups = {bead: [named[number] for number in own] for bead, own in _STEROL_BEADS.items()}
    tail = bonds.beyond(named[17], named[13], named[16])
    near, far = ([a for a, steps in tail.items() if (steps <= 2) == side] for side in (True, False))
    return groups | {"C1": near * (len(near) >= 3), "C2": far * (len(far) >= 3)}


def _tail_groups(bonds: Bonds, acyl: str | None, cut: str | None, beads: dict[str, str]) -> Groups:
    """`beads` are names and types. The first takes 3 carbons if small and else 5, the rest 4."""
    steps = bonds.beyond(acyl, cut) if acyl and cut else {}
    carbons = [atom for atom in steps if steps[atom] and bonds.element(atom) == "C"]
    groups = {}
    for index, (bead, kind) in enumerate(beads.items()):
        size = 4 if index else 3 if kind.startswith("S") else 5
        own, carbons = carbons[:size], carbons[size:]
        groups[bead] = own * (len(own) >= size - 1)
    return groups


def _inositol_groups(bonds: Bonds, first: str, head: set[str], beads: list[str]) -> Groups:
    rings = nx.cycle_basis(bonds.graph.subgraph(head))
    if (ring := next((each for each in rings if len(each) == 6 and first in each), None)) is None:
        return {}
    ring = ring[ring.index(first) :] + ring[: ring.index(first)]
    points = np.array([bonds.atoms[atom] for atom in ring])
    normal = np.linalg.svd(points - points.mean(axis=0))[2][2]

    def phosphates(order: list[str]) -> Groups:
        held = (bonds.phosphate(bonds.one(bonds.one(atom, "O"), "P")) for atom in order[1:])
        return {f"P{number}": atoms for number, atoms in enumerate(held, 2) if atoms}

    def merit(order: list[str]) -> tuple[int, float]:
        """Phosphates say which way the ring counts. If not, carbon 2 has the axial oxygen."""
        bond = bonds.atoms[bonds.one(order[1], "O") or order[1]] - bonds.atoms[order[1]]
        return len(phosphates(order).keys() & set(beads)), abs(float(bond @ normal))

    order = max(ring, [first, *ring[:0:-1]], key=merit)
    groups = phosphates(order)
    for bead, numbers in _INOSITOL_BEADS.items():
        carbons = [order[number - 1] for number in numbers]
        oxygens = (oxygen for carbon in carbons for oxygen in bonds.of(carbon, "O"))
        groups[bead] = carbons + [oxygen for oxygen in oxygens if not bonds.of(oxygen, "P")]
    return groups


def _head_groups(bonds: Bonds, backbone: Glycerol, beads: list[str]) -> Groups:
    oxygens = bonds.of(backbone.phosphorus, "O", backbone.oxygens[0])
    if (link := next((oxygen for oxygen in oxygens if bonds.of(oxygen, "C")), None)) is None:
        return {}
    first = bonds.of(link, "C")[0]
    steps = bonds.beyond(first, link)
    if "C4" in beads:
        return _inositol_groups(bonds, first, set(steps), beads)
    near = [atom for atom in steps if steps[atom] <= 2 and bonds.element(atom) != "P"]
    if "GLC" in beads:
        return {"GLC": near * (len(near) >= 3)}
    # Another lipid's head also says where this one's points.
    head = [atom for atom in steps if steps[atom] <= 3]
    return dict.fromkeys(_HEAD_BEADS, head * (len(head) >= 3))


def _phospholipid_groups(bonds: Bonds, ligand: Residue, model: MoleculeType) -> Groups:
    types = {line.fields[4]: line.fields[1] for line in model.lines("atoms")}
    halves = ("1", "2") if "GL12" in types else ("",)
    if not {f"{bead}{halves[0]}" for bead in ("PO4", "GL1", "GL2")} <= types.keys():
        raise InputError(
            f"kappax can place cholesterol and glycerophospholipids, but {model.name} has the "
            f"beads {' '.join(types)}. Give each bead's atoms in a --mapping file."
        )
    found = backbones(bonds, ligand)
    groups = _head_groups(bonds, found[0], list(types))
    for half, backbone in zip(halves, found, strict=False):
        groups[f"PO4{half}"] = bonds.phosphate(backbone.phosphorus)
        # Martini's GL1 and chain A are those of sn-2.
        for number, chain in ((1, "A"), (2, "B")):
            oxygen, acyl = backbone.oxygens[number], backbone.acyls[number - 1]
            ester = [oxygen, acyl, *bonds.of(acyl, "O", oxygen)]
            groups[f"GL{number}{half}"] = [backbone.carbons[number], *filter(None, ester)]
            matches = {bead: _TAIL_BEAD.fullmatch(bead) for bead in types}
            tail = {b: types[b] for b, m in matches.items() if m and m.groups() == (chain, half)}
            groups |= _tail_groups(bonds, acyl, oxygen, tail)
    return groups


def known_mapping(ligand: Residue, model: MoleculeType) -> BeadMapping:
    bonds = Bonds(ligand)
    if model.name == CHOLESTEROL:
        groups = _sterol_groups(bonds, ligand)
        beads = list(groups)
    else:
        groups, beads = _phospholipid_groups(bonds, ligand, model), bead_names(model)
    members = {bead: " ".join(groups.get(bead, ())) for bead in beads}
    return BeadMapping.model_construct(molecule=model.name, beads=members)
