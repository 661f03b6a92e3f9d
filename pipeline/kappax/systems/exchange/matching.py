"""Which atom of one lipid becomes which of another."""

from collections import deque
from itertools import combinations

import networkx as nx

from kappax.errors import InputError
from kappax.systems.exchange.bonded import Lipid

Matching = dict[int, int]
"""From atoms of one lipid to those of another. The first entries are their common core."""

# Martini's phosphate and glycerol, and those of a cardiolipin's first half.
_CORES = (("PO4", "GL1", "GL2"), ("PO41", "GL11", "GL21"))


def phospholipid_core(names: list[str]) -> list[int]:
    """Empty for any other molecule."""
    core = next((core for core in _CORES if set(core) <= set(names)), ())
    return [names.index(name) for name in core]


def _refusal(first: Lipid, second: Lipid, reason: str) -> InputError:
    return InputError(
        f"{first.name} cannot be exchanged for {second.name}: {reason}. Name another lipid in "
        "ligand.replaces or ligand.competitors, or remove both keys to decouple the ligand."
    )


def common_core(first: Lipid, second: Lipid) -> Matching:
    """Two phospholipids share the phosphate and glycerol. Others must have the same shape."""
    cores = phospholipid_core(first.names), phospholipid_core(second.names)
    if all(cores):
        return dict(zip(*cores, strict=True))
    if len(first.atoms) == len(second.atoms) and nx.utils.graphs_equal(first.bonds, second.bonds):
        return {atom: atom for atom in range(len(first.atoms)) if atom not in first.virtual_sites}
    lacking = " nor ".join(
        x.name for x, core in zip((first, second), cores, strict=True) if not core
    )
    raise _refusal(
        first,
        second,
        f"the beads {' '.join(_CORES[0])} of a phospholipid are not in {lacking}, and the two "
        "molecules do not have the same bonds either",
    )


def _conflict(first: Lipid, second: Lipid, matching: Matching) -> str | None:
    """One topology has one set of exclusions, constraints and restricted angles."""
    for a, b in combinations(matching, 2):
        here, there = frozenset((a, b)), frozenset((matching[a], matching[b]))
        if (here in first.exclusions) != (there in second.exclusions):
            return (
                f"{first.names[a]} and {first.names[b]} are bonded in only one of them, as in "
                "lipids from two versions of a force field"
            )
    if first.fixed_terms(matching) != second.fixed_terms({b: b for b in matching.values()}):
        return "their common atoms differ in a constraint, or in a term that λ cannot change"
    return None


def _candidates(first: Lipid, second: Lipid, matching: Matching, atom: int) -> Matching:
    """Among the unmatched neighbours of a matched atom: like names, and then the only two left."""
    own = sorted(set(first.bonds[atom]) - matching.keys())
    other = sorted(set(second.bonds[matching[atom]]) - set(matching.values()))
    alike = {a: b for a in own for b in other if first.names[a] == second.names[b]}
    own, other = [a for a in own if a not in alike], [b for b in other if b not in alike.values()]
    return alike | ({own[0]: other[0]} if len(own) == len(other) == 1 else {})


def match_atoms(first: Lipid, second: Lipid) -> Matching:
    """It grows outward from the core, for as far as one topology can serve both lipids."""
    if first.name == second.name:
        return {atom: atom for atom in range(len(first.atoms))}
    matching = common_core(first, second)
    if reason := _conflict(first, second, matching):
        raise _refusal(first, second, reason)
    frontier = deque(matching)
    while frontier:
        for a, b in _candidates(first, second, matching, frontier.popleft()).items():
            if b not in matching.values() and not _conflict(first, second, matching | {a: b}):
                matching[a] = b
                frontier.append(a)
    return matching


def branches(lipid: Lipid, matched: set[int]) -> dict[int, list[int]]:
    """The atoms that the other lipid lacks, by the matched atom that they hang from."""
    graph, found = lipid.bonds, dict[int, list[int]]()
    graph.add_edges_from((site, min(atoms)) for site, atoms in lipid.virtual_sites.items())
    for part in nx.connected_components(graph.subgraph(set(graph) - matched)):
        if not (anchors := nx.node_boundary(graph, part)):
            raise InputError(
                f"{lipid.name} cannot be exchanged, since no bond joins its atom "
                f"{lipid.names[min(part)]} to the rest. Remove ligand.replaces."
            )
        found.setdefault(min(anchors), []).extend(sorted(part))
    return found
