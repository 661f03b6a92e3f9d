"""Double bonds between carbons that are trans where they should be cis, or the reverse."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from kappax.systems.geometry import Frames
from kappax.systems.inspection.measures import are_cis, majority
from kappax.systems.inspection.molecules import C, Finding, H, Molecule, N, O

_Dihedral = tuple[int, int, int, int]
_SHORTEST_ACYL_CHAIN = 10  # carbons


def _double_bonds(molecule: Molecule) -> Iterator[tuple[int, int]]:
    """Outside rings. A topology has no bond orders, but each unsaturated atom needs one partner.

    So a bond of a conjugated system is double if it leaves an odd number of them on either side.
    """
    carbons = {x for x in molecule.each(C) if molecule.is_carbon(x, 3)}
    carbons -= {x for x in carbons if molecule.is_carbonyl(x)}
    unsaturated = carbons | {x for x in molecule.each(N) if len(molecule.neighbours[x]) == 2}
    graph = nx.Graph([bond for bond in molecule.bonds if unsaturated.issuperset(bond)])
    in_rings = {atom for ring in molecule.rings for atom in ring}
    for bond in list(nx.bridges(graph)):
        if carbons.issuperset(bond) and not in_rings.issuperset(bond):
            graph.remove_edge(*bond)
            if all(len(nx.node_connected_component(graph, x)) % 2 for x in bond):
                yield min(bond), max(bond)
            graph.add_edge(*bond)


def _dihedrals(molecule: Molecule) -> Iterator[_Dihedral]:
    """Of those that have two isomers."""
    for a, b in _double_bonds(molecule):
        ends = [[x for x in molecule.neighbours[own] if x not in (a, b)] for own in (a, b)]
        if all(molecule.classes[x] != molecule.classes[y] for x, y in ends):
            first, last = (min(end, key=lambda x: molecule.elements[x] == H) for end in ends)
            yield first, a, b, last


def _chain(molecule: Molecule, before: int, atom: int) -> list[int]:
    """The carbons from `atom` onwards, up to the chain's end or its first branch."""
    chain = [before, atom]
    while len(onward := molecule.bonded(chain[-1], C, but=chain[-2])) == 1:
        if onward[0] in chain:
            break
        chain += onward
    return chain[1:]


def _should_be_cis(molecule: Molecule, dihedral: _Dihedral) -> bool | None:
    """None if nature has both, as for conjugated and substituted bonds."""
    first, a, b, last = dihedral
    is_plain = all(molecule.is_carbon(x, 3, hydrogens=1) for x in (a, b))
    if not is_plain or not all(molecule.is_carbon(x, 4) for x in (first, last)):
        return None
    chains = _chain(molecule, b, a), _chain(molecule, a, b)
    for head, tail in (chains, chains[::-1]):
        if len(head + tail) < _SHORTEST_ACYL_CHAIN or not molecule.is_carbon(tail[-1], 4, 3):
            continue
        if len(head) == 4 and molecule.bonded(head[1], O) and molecule.bonded(head[2], N):
            return False  # sphingosine's 4,5
        is_bare = not any(molecule.bonded(x, O) for x in head[:-2] + tail)  # but for a 2-hydroxyl
        if is_bare and molecule.is_carbonyl(head[-1]):
            return True
    return None


def wrong_double_bonds(molecule: Molecule, frame: Frames) -> list[Finding]:
    dihedrals, found = list(_dihedrals(molecule)), []
    for dihedral, cis in zip(dihedrals, are_cis(molecule, frame, dihedrals).T, strict=True):
        natural = _should_be_cis(molecule, dihedral)
        expected = bool(majority(cis)) if natural is None else natural
        right, wrong = ("cis", "trans") if expected else ("trans", "cis")
        reason = f"is {right} in other copies" if natural is None else f"should be {right}"
        for copy in np.flatnonzero(cis != expected).tolist():
            bond = molecule.label(copy, dihedral[1:3], "=")
            phrase = f"the double bond {bond} is {wrong}, but {reason}"
            found.append((molecule.in_system(copy, dihedral), phrase))
    return sorted(found)
