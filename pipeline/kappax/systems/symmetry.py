"""The ways to relabel a ligand's heavy atoms that leave its bond graph as it was."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice

import networkx as nx

from kappax.errors import InputError
from kappax.systems.hydrogens import heavy_flags
from kappax.systems.topology import MoleculeType, Topology

Relabelling = dict[int, int]
"""From each heavy atom to the one that takes its place, by position within the molecule."""

MOST_RELABELLINGS = 2000


def relabellings(graph: nx.Graph, heavy: Sequence[int], name: str) -> list[Relabelling]:
    """Of a graph with `label`s. Hydrogens only mark their neighbours, and are not moved."""
    skeleton = graph.subgraph(heavy).copy()
    for atom in heavy:
        hydrogens = sorted(graph.nodes[n]["label"] for n in graph[atom] if n not in skeleton)
        skeleton.nodes[atom]["label"] = (graph.nodes[atom]["label"], *hydrogens)

    def same(first: dict[str, object], second: dict[str, object]) -> bool:
        return first.get("label") == second.get("label")

    matcher = nx.isomorphism.GraphMatcher(skeleton, skeleton, node_match=same, edge_match=same)
    found = list(islice(matcher.isomorphisms_iter(), MOST_RELABELLINGS + 1))
    if len(found) > MOST_RELABELLINGS:
        raise InputError(
            f"The ligand {name} has over {MOST_RELABELLINGS} equivalent atom orders, more than a "
            "DBC can take the minimum of. Are its bonds missing?"
        )
    return found


def _add_virtual_sites(graph: nx.Graph, molecule: MoleculeType) -> None:
    """Tied to the atoms that they are built from, each in its role."""
    for kind in "1234n":
        for line in molecule.lines(f"virtual_sites{kind}"):
            site, *rest = line.fields
            parents = rest[1:] if kind == "n" else rest[: int(kind)]
            for role, parent in enumerate(parents):
                if site.isdecimal() and parent.isdecimal():
                    label = rest[0] if kind == "n" else (role, *rest[int(kind) :])
                    graph.add_edge(int(site) - 1, int(parent) - 1, label=label)


def _terms(
    molecule: MoleculeType, section: str, width: int
) -> list[tuple[list[int], tuple[str, ...]]]:
    try:
        return [
            (
                [int(atom) - 1 for atom in line.fields[:width]],
                tuple(map(_plain, line.fields[width:])),
            )
            for line in molecule.lines(section)
        ]
    except ValueError:
        raise InputError(f"The [ {section} ] of {molecule.name} name atoms by no number.") from None


def _plain(field: str) -> str:
    try:
        return repr(float(field))
    except ValueError:
        return field


def topology_relabellings(topology: Topology, name: str) -> list[Relabelling]:
    molecule, atoms, graph = topology.types[name], topology.atoms(name), nx.Graph()
    for section in ("bonds", "constraints"):
        for pair, parameters in _terms(molecule, section, 2):
            graph.add_edge(*pair, label=parameters)
    _add_virtual_sites(graph, molecule)
    nx.set_node_attributes(graph, "", "label")
    for index, atom in enumerate(atoms):
        graph.add_node(index, label=f"{atom.type} {round(atom.charge, 2) + 0.0}")
    heavy = [index for index, is_heavy in enumerate(heavy_flags(topology, name)) if is_heavy]
    angles = [term for term in _terms(molecule, "angles", 3) if set(term[0]) <= set(heavy)]

    def moved_angles(move: Relabelling) -> Counter[object]:
        return Counter((move[b], frozenset((move[a], move[c])), p) for (a, b, c), p in angles)

    # Beads of one type can differ in nothing but their angles.
    original = moved_angles({atom: atom for atom in heavy})
    return [move for move in relabellings(graph, heavy, name) if moved_angles(move) == original]


def with_equivalents(atoms: Sequence[int], moves: Sequence[Relabelling]) -> list[int]:
    return sorted({*atoms, *(move.get(atom, atom) for move in moves for atom in atoms)})


def equivalent_orders(atoms: Sequence[int], moves: Sequence[Relabelling]) -> list[list[int]]:
    """As positions in `atoms`, the file's own order first, from the moves that keep that set."""
    images = {tuple(move.get(atom, atom) for atom in atoms) for move in moves} | {tuple(atoms)}
    return sorted([atoms.index(a) for a in image] for image in images if set(image) == set(atoms))
