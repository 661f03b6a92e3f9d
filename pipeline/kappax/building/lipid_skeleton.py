"""A lipid's rings or its glycerol, found from its bonds and not from its atoms' names."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, permutations

import networkx as nx
from scipy.spatial.distance import cdist

from kappax.building.residue import Residue
from kappax.errors import InputError
from kappax.systems.bonds import guessed_bonds

# In the usual numbering of steroids, with the oxygen as 0.
_STEROL_PATHS = (
    (0, 3, 4, 5, 6, 7, 8, 14, 15, 16, 17, 13, 12, 11, 9, 10, 1, 2, 3),
    (5, 10, 19),
    (8, 9),
    (14, 13, 18),
)


class Bonds:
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


def sterol_atoms(bonds: Bonds, ligand: Residue) -> dict[int, str]:
    """Those of its rings, by their numbers."""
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
    return {number: atom for atom, number in match.items()}


@dataclass(frozen=True)
class Glycerol:
    """Its carbons and their oxygens, from the phosphate's end: sn-3, sn-2 and sn-1."""

    carbons: tuple[str, str, str]
    oxygens: tuple[str | None, str, str | None]
    phosphorus: str | None
    acyls: tuple[str | None, str | None]  # the carbonyl carbons of sn-2 and sn-1

    @property
    def chains(self) -> int:
        return sum(acyl is not None for acyl in self.acyls)


def _glycerols(bonds: Bonds) -> Iterator[Glycerol]:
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
                yield Glycerol((top, middle, bottom), oxygens, bonds.one(third, "P"), acyls)


def backbones(bonds: Bonds, ligand: Residue) -> list[Glycerol]:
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
