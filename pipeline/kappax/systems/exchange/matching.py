"""Which atom of one lipid becomes which of another."""

from collections import Counter, deque
from collections.abc import Iterable

import networkx as nx

from kappax.errors import InputError
from kappax.systems.exchange.bonded import Lipid

Matching = dict[int, int]
"""From atoms of one lipid to those of another. The first entries are their common core."""

# The phosphate and glycerol: Martini's, those of its cardiolipin's first half, and CHARMM36's.
# The last leaves out the phosphate's other oxygens, which turn about it and may trade places.
_CORES = (
    ("PO4", "GL1", "GL2"),
    ("PO41", "GL11", "GL21"),
    ("P", "O11", "C1", "C2", "C3", "O21", "O31"),
)
# With atoms, what the phosphate's O12 may carry.
_HEADS = {"C5H13N": "PC", "C2H7N": "PE", "C3H7O2": "PG", "C3H6NO2": "PS"}


def phospholipid_core(names: list[str]) -> list[int]:
    """Empty for any other molecule."""
    core = next((core for core in _CORES if set(core) <= set(names)), ())
    return [names.index(name) for name in core]


def _refusal(first: Lipid, second: Lipid, reason: str) -> InputError:
    return InputError(
        f"{first.name} cannot be exchanged for {second.name}: {reason}. Name another lipid in "
        "ligand.replaces or ligand.competitors, or remove both keys to decouple the ligand."
    )


def _unknown_head(lipid: Lipid) -> str | None:
    """Why an all-atom lipid cannot be exchanged."""
    names, kinds = lipid.names, ", ".join(_HEADS.values())
    if lacking := [name for name in (*_CORES[-1], "O12") if name not in names]:
        return (
            f"with atoms, only CHARMM36's {kinds} can be, and {lipid.name} lacks their atoms "
            f"{' '.join(lacking)}"
        )
    phosphorus, oxygen = names.index("P"), names.index("O12")
    beyond = nx.node_connected_component(nx.restricted_view(lipid.bonds, [phosphorus], []), oxygen)
    elements = sorted(Counter(names[atom][0] for atom in beyond - {oxygen}).items())
    formula = "".join(f"{element}{count if count > 1 else ''}" for element, count in elements)
    if formula in _HEADS:
        return None
    return (
        f"with atoms, only the head groups {kinds} can be, and the phosphate of {lipid.name} "
        f"carries {formula or 'none'}"
    )


def common_core(first: Lipid, second: Lipid) -> Matching:
    """Two phospholipids share the phosphate and glycerol. Others must have the same shape."""
    if first.is_all_atom != second.is_all_atom:
        raise _refusal(first, second, "only one of them has hydrogens and 1-4 pairs")
    if first.is_all_atom and (reason := _unknown_head(first) or _unknown_head(second)):
        raise _refusal(first, second, reason)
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


def _conflict(first: Lipid, second: Lipid, matching: Matching, new: Iterable[int]) -> str | None:
    """One topology has one set of exclusions, 1-4 pairs, constraints and restricted angles."""
    for a, b in ((a, b) for a in new for b in matching):
        here, there = frozenset((a, b)), frozenset((matching[a], matching[b]))
        if (here in first.exclusions) != (there in second.exclusions):
            return (
                f"{first.names[a]} and {first.names[b]} are bonded in only one of them, as in "
                "lipids from two versions of a force field"
            )
    if first.fixed_terms(matching) != second.fixed_terms({b: b for b in matching.values()}):
        return "their common atoms differ in a constraint, or in a term that λ cannot change"
    return None


def _candidates(first: Lipid, second: Lipid, matching: Matching, atom: int) -> list[Matching]:
    """Among the unmatched neighbours of a matched atom: like names, and then the only two left.

    An all-atom lipid's go all together or not at all. Dummies then hang from an atom with one
    other bond, so they keep every angle, and with those their shape and their handedness.
    """
    own = sorted(set(first.bonds[atom]) - matching.keys())
    other = sorted(set(second.bonds[matching[atom]]) - set(matching.values()))
    alike = {a: b for a in own for b in other if first.names[a] == second.names[b]}
    own, other = [a for a in own if a not in alike], [b for b in other if b not in alike.values()]
    if first.is_all_atom:
        return [alike] if alike and not own and not other else []
    last = {own[0]: other[0]} if len(own) == len(other) == 1 else {}
    return [{a: b} for a, b in (alike | last).items()]


def _forked_anchor(lipid: Lipid, matched: set[int]) -> str | None:
    """Why an all-atom lipid's dummies would lose some of their angles."""
    for anchor in branches(lipid, matched):
        if len(matched.intersection(lipid.bonds[anchor])) > 1:
            return (
                f"the atoms round their {lipid.names[anchor]} differ in their names or their "
                "bonds, as in lipids from two force fields"
            )
    return None


def match_atoms(first: Lipid, second: Lipid) -> Matching:
    """It grows outward from the core, for as far as one topology can serve both lipids."""
    if first.name == second.name:
        return {atom: atom for atom in range(len(first.atoms))}
    matching = common_core(first, second)
    if reason := _conflict(first, second, matching, matching):
        raise _refusal(first, second, reason)
    frontier = deque(matching)
    while frontier:
        for new in _candidates(first, second, matching, frontier.popleft()):
            is_free = set(new.values()).isdisjoint(matching.values())
            if is_free and not _conflict(first, second, matching | new, new):
                matching |= new
                frontier.extend(new)
    for lipid, matched in ((first, set(matching)), (second, set(matching.values()))):
        if lipid.is_all_atom and (reason := _forked_anchor(lipid, matched)):
            raise _refusal(first, second, reason)
    return matching


def branches(lipid: Lipid, matched: set[int]) -> dict[int, list[int]]:
    """The atoms that the other lipid lacks, by the matched atom that they hang from."""
    graph, found = lipid.bonds.copy(), dict[int, list[int]]()
    graph.add_edges_from((site, min(atoms)) for site, atoms in lipid.virtual_sites.items())
    for part in nx.connected_components(graph.subgraph(set(graph) - matched)):
        if not (anchors := nx.node_boundary(graph, part)):
            raise InputError(
                f"{lipid.name} cannot be exchanged, since no bond joins its atom "
                f"{lipid.names[min(part)]} to the rest. Remove ligand.replaces."
            )
        found.setdefault(min(anchors), []).extend(sorted(part))
    return found
