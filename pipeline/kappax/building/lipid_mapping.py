"""A crystal lipid's atoms for each Martini bead, found from its bonds and not from its names.

A bead whose atoms the crystal lacks gets none.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, permutations

import networkx as nx
import numpy as np
from scipy.spatial.distance import cdist

from kappax.building.force_field import bead_names
from kappax.building.lipid_names import CHOLESTEROL
from kappax.building.residue import Residue
from kappax.campaign.mapping import BeadMapping
from kappax.errors import InputError
from kappax.systems.bonds import guessed_bonds
from kappax.systems.topology import MoleculeType

Groups = dict[str, list[str]]

# In the usual numbering of steroids, with the oxygen as 0.
_STEROL_PATHS = (
    (0, 3, 4, 5, 6, 7, 8, 14, 15, 16, 17, 13, 12, 11, 9, 10, 1, 2, 3),
    (5, 10, 19),
    (8, 9),
    (14, 13, 18),
)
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


class _Bonds:
    def __init__(self, ligand: Residue) -> None:
        names, positions = list(ligand.atoms), ligand.positions
        graph = guessed_bonds(names, cdist(positions, positions))
        self.graph, self.atoms = nx.relabel_nodes(graph, dict(enumerate(names))), ligand.atoms

    def element(self, atom: str) -> str:
        return str(self.graph.nodes[atom]["label"])

    def of(self, atom: str | None, element: str, but: str | None = None) -> list[str]:
        bonded = self.graph[atom] if atom else ()
        return [other for other in bonded if self.element(other) == element and other != but]

    def one(self, atom: str | None, element: str, but: str | None = None) -> str | None:
        return next(iter(self.of(atom, element, but)), None)

    def beyond(self, atom: str, *cut: str) -> dict[str, int]:
        """The atoms that hang on `atom` without those of `cut`, and how many bonds away."""
        rest = nx.restricted_view(self.graph, cut, [])
        return dict(nx.single_source_shortest_path_length(rest, atom))

    def phosphate(self, phosphorus: str | None) -> list[str]:
        return [phosphorus, *self.of(phosphorus, "O")] if phosphorus else []


def _sterol_groups(bonds: _Bonds, ligand: Residue) -> Groups:
    rings = nx.Graph([pair for path in _STEROL_PATHS for pair in pairwise(path)])
    nx.set_node_attributes(rings, {atom: "C" if atom else "O" for atom in rings}, "label")
    matcher = nx.isomorphism.GraphMatcher(
        bonds.graph, rings, node_match=lambda a, b: a["label"] == b["label"]
    )
    if (match := next(matcher.subgraph_isomorphisms_iter(), None)) is None:
        raise InputError(
            f"{ligand} lacks some of cholesterol's four rings, two methyl groups and oxygen, which "
            "fix its pose. Complete it, or give each bead's atoms in a --mapping file."
        )
    named = {number: atom for atom, number in match.items()}
    groups = {bead: [named[number] for number in own] for bead, own in _STEROL_BEADS.items()}
    tail = bonds.beyond(named[17], named[13], named[16])
    near, far = ([a for a, steps in tail.items() if (steps <= 2) == side] for side in (True, False))
    return groups | {"C1": near * (len(near) >= 3), "C2": far * (len(far) >= 3)}


@dataclass(frozen=True)
class _Glycerol:
    """Its carbons and their oxygens, from the phosphate's end: sn-3, sn-2 and sn-1."""

    carbons: tuple[str, str, str]
    oxygens: tuple[str | None, str, str | None]
    phosphorus: str | None
    acyls: tuple[str | None, str | None]  # the carbonyl carbons of sn-2 and sn-1

    @property
    def chains(self) -> int:
        return sum(acyl is not None for acyl in self.acyls)


def _glycerols(bonds: _Bonds) -> Iterator[_Glycerol]:
    in_rings = {atom for ring in nx.cycle_basis(bonds.graph) for atom in ring}
    for middle in (atom for atom in bonds.graph if bonds.element(atom) == "C"):
        ends, second = bonds.of(middle, "C"), bonds.one(middle, "O")
        if len(ends) != 2 or second is None or middle in in_rings:
            continue
        for top, bottom in permutations(ends):
            third, first = bonds.one(top, "O"), bonds.one(bottom, "O")
            acyls = bonds.one(second, "C", middle), bonds.one(first, "C", bottom)
            is_top = not bonds.of(third, "C", top) if third else len(bonds.graph[top]) == 1
            if is_top and (third or all(acyls)) and not bonds.of(first, "P"):
                oxygens = third, second, first
                yield _Glycerol((top, middle, bottom), oxygens, bonds.one(third, "P"), acyls)


def _backbones(bonds: _Bonds, ligand: Residue) -> list[_Glycerol]:
    """One, or a cardiolipin's two. The glycerol of PG's head has no chains."""
    found = list(_glycerols(bonds))
    found = [each for each in found if each.phosphorus] or found
    found = [each for each in found if each.chains] or found
    if not found or len({each.phosphorus for each in found}) < len(found):
        raise InputError(
            f"{ligand} has no glycerol that kappax can tell as a lipid's backbone, so nothing "
            "fixes its pose. Choose a copy of which more was seen, or model its head group first."
        )
    return sorted(found, key=lambda each: -each.chains)


def _tail_groups(bonds: _Bonds, acyl: str | None, cut: str | None, beads: dict[str, str]) -> Groups:
    """`beads` are names and types. The first takes 3 carbons if small and else 5, the rest 4."""
    steps = bonds.beyond(acyl, cut) if acyl and cut else {}
    carbons = [atom for atom in steps if steps[atom] and bonds.element(atom) == "C"]
    groups = {}
    for index, (bead, kind) in enumerate(beads.items()):
        size = 4 if index else 3 if kind.startswith("S") else 5
        own, carbons = carbons[:size], carbons[size:]
        groups[bead] = own * (len(own) >= size - 1)
    return groups


def _inositol_groups(bonds: _Bonds, first: str, head: set[str], beads: list[str]) -> Groups:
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


def _head_groups(bonds: _Bonds, backbone: _Glycerol, beads: list[str]) -> Groups:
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


def _phospholipid_groups(bonds: _Bonds, ligand: Residue, model: MoleculeType) -> Groups:
    types = {line.fields[4]: line.fields[1] for line in model.lines("atoms")}
    halves = ("1", "2") if "GL12" in types else ("",)
    if not {f"{bead}{halves[0]}" for bead in ("PO4", "GL1", "GL2")} <= types.keys():
        raise InputError(
            f"kappax can place cholesterol and glycerophospholipids, but {model.name} has the "
            f"beads {' '.join(types)}. Give each bead's atoms in a --mapping file."
        )
    backbones = _backbones(bonds, ligand)
    groups = _head_groups(bonds, backbones[0], list(types))
    for half, backbone in zip(halves, backbones, strict=False):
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
    bonds = _Bonds(ligand)
    if model.name == CHOLESTEROL:
        groups = _sterol_groups(bonds, ligand)
        beads = list(groups)
    else:
        groups, beads = _phospholipid_groups(bonds, ligand, model), bead_names(model)
    members = {bead: " ".join(groups.get(bead, ())) for bead in beads}
    return BeadMapping.model_construct(molecule=model.name, beads=members)
