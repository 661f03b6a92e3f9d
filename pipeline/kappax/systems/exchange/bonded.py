"""A lipid's atoms and bonded terms, as numbers that two lipids can be compared by."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx

from kappax.systems.exchange.parameters import BondedTables, Parameters
from kappax.systems.preprocessor import Line
from kappax.systems.topology import TERM_WIDTHS, Atom, MoleculeType, Topology

# The functions whose parameters GROMACS moves with λ, and how many they have. Each lists a
# reference value, then a force constant. A periodic dihedral then has its multiplicity, and a
# Urey-Bradley angle the same two for a spring between its outer atoms.
_PERTURBABLE = {
    "bonds": {1: 2, 2: 2},
    "angles": {1: 2, 2: 2, 5: 4},
    "dihedrals": {1: 3, 2: 2, 4: 3, 9: 3},
}
_PERIODIC, _UREY_BRADLEY = (1, 4, 9), ("angles", 5)
_SECTIONS = ("bonds", "constraints", "angles", "dihedrals", "pairs")
_OTHER_SECTIONS = ("moleculetype", "atoms", "exclusions", "virtual_sitesn")
_EXCLUDING = {"bonds": (1, 2, 3, 4, 5, 7, 8), "constraints": (1,)}
_REMEDY = "Remove ligand.replaces, so that the ligand is decoupled instead."

Atoms = tuple[int, ...]
_Lookup = Callable[[str, int, list[str]], list[Parameters]]


@dataclass(frozen=True)
class Term:
    section: str
    atoms: Atoms
    function: int
    parameters: Parameters  # a 1-4 pair has none: it follows its atoms' types and charges
    is_rigid: bool = False  # a bond to hydrogen, which grompp turns into a constraint

    @property
    def is_perturbable(self) -> bool:
        return self.function in _PERTURBABLE.get(self.section, ()) and not self.is_rigid

    @property
    def key(self) -> tuple[object, ...]:
        """Two terms with the same one differ only in what λ can move."""
        is_periodic = self.section == "dihedrals" and self.function in _PERIODIC
        fixed = self.parameters[2:] * is_periodic if self.is_perturbable else self.parameters
        return self.section, min(self.atoms, self.atoms[::-1]), self.function, fixed

    def renumbered(self, atoms: dict[int, int]) -> "Term":
        return replace(self, atoms=tuple(atoms[atom] for atom in self.atoms))

    def without_spring(self) -> "Term":
        """A Urey-Bradley angle that no longer depends on the lengths of its two bonds."""
        if (self.section, self.function) != _UREY_BRADLEY:
            return self
        return replace(self, parameters=(*self.parameters[:3], 0))

    def switched_off(self) -> "Term":
        reference, _, *rest = self.without_spring().parameters
        return replace(self, parameters=(reference, 0, *rest))


@dataclass(frozen=True)
class Lipid:
    name: str
    atoms: list[Atom]
    terms: list[Term]
    exclusions: set[frozenset[int]]
    virtual_sites: dict[int, dict[int, float]]  # the weight of each atom that one is built from
    hydrogens: frozenset[int]  # of an all-atom lipid

    @property
    def is_all_atom(self) -> bool:
        return bool(self.hydrogens)

    @cached_property
    def names(self) -> list[str]:
        return [atom.name for atom in self.atoms]

    @property
    def charge(self) -> float:
        return sum(atom.charge for atom in self.atoms)

    @cached_property
    def bonds(self) -> nx.Graph:
        graph = nx.Graph(t.atoms for t in self.terms if t.section in ("bonds", "constraints"))
        graph.add_nodes_from(range(len(self.atoms)))
        return graph

    def fixed_terms(self, atoms: dict[int, int]) -> Counter[tuple[object, ...]]:
        """Those among these atoms that λ cannot move, under the atoms' other numbers."""
        within = (term for term in self._fixed if all(atom in atoms for atom in term.atoms))
        return Counter(term.renumbered(atoms).key for term in within)

    @cached_property
    def _fixed(self) -> list[Term]:
        return [term for term in self.terms if not term.is_perturbable]


def _atom_numbers(line: Line, fields: list[str], count: int) -> Atoms:
    if not all(field.isdecimal() and 0 < int(field) <= count for field in fields):
        raise line.error(f"it needs the numbers of some of the molecule's {count} atoms.")
    return tuple(int(field) - 1 for field in fields)


def _hydrogens(molecule: MoleculeType, atoms: list[Atom]) -> frozenset[int]:
    """By their names, as grompp finds the bonds to constrain. Beads have no 1-4 pairs."""
    named = (index for index, atom in enumerate(atoms) if atom.name.upper().startswith("H"))
    return frozenset(named if molecule.lines("pairs") else ())


def _terms(section: str, line: Line, atoms: list[Atom], lookup: _Lookup) -> list[Term]:
    width, fields = TERM_WIDTHS[section], line.fields
    own = _atom_numbers(line, (fields + [""] * width)[:width], len(atoms))
    try:
        function, stated = int((fields[width:] or "1")[0]), tuple(map(float, fields[width + 1 :]))
    except ValueError:
        raise line.error("its function and its parameters must be numbers.") from None
    if section == "pairs":
        if stated or function != 1:
            raise line.error(
                "an exchange needs each 1-4 pair to have function 1, and to take its parameters "
                f"from the force field, as CHARMM36's do. {_REMEDY}"
            )
        return [Term(section, own, function, ())]
    types = [atoms[atom].type for atom in own]
    found = [stated] if stated else lookup(section, function, types)
    count = _PERTURBABLE.get(section, {}).get(function)
    if not found or any(count and len(each) != count for each in found):
        raise line.error(
            "an exchange needs this term's parameters, for one state. Write its own parameters "
            f"into this line, or those of {' '.join(types)} into [ {section[:-1]}types ]. "
            f"Or: {_REMEDY}"
        )
    return [Term(section, own, function, each) for each in found]


def _virtual_site(line: Line, atoms: list[Atom]) -> tuple[int, dict[int, float]]:
    site, function, *rest = line.fields
    (index,) = _atom_numbers(line, [site], len(atoms))
    parents = _atom_numbers(line, rest[::2] if function == "3" else rest, len(atoms))
    if function == "3":
        return index, dict(zip(parents, map(float, rest[1::2]), strict=True))
    return index, {atom: atoms[atom].mass if function == "2" else 1 for atom in parents}


def _exclusions(molecule: MoleculeType, terms: list[Term], count: int) -> set[frozenset[int]]:
    graph = nx.Graph(t.atoms for t in terms if t.function in _EXCLUDING.get(t.section, ()))
    reach = int(molecule.sections[0].lines[0].fields[1])
    steps = dict(nx.all_pairs_shortest_path_length(graph, reach))
    pairs = {frozenset((a, b)) for a, near in steps.items() for b in near if a != b}
    for line in molecule.lines("exclusions"):
        first, *others = _atom_numbers(line, line.fields, count)
        pairs |= {frozenset((first, other)) for other in others if other != first}
    return pairs


def _lipid(molecule: MoleculeType, atoms: list[Atom], lookup: _Lookup) -> Lipid:
    name, hydrogens = molecule.name, _hydrogens(molecule, atoms)
    for section in molecule.sections:
        if section.lines and section.name not in (*_SECTIONS, *_OTHER_SECTIONS):
            raise section.lines[0].error(
                f"{name} cannot be exchanged, since kappax cannot carry [ {section.name} ] from "
                f"one lipid to another. {_REMEDY}"
            )
    terms = [
        replace(term, is_rigid=kind == "bonds" and not hydrogens.isdisjoint(term.atoms))
        for kind in _SECTIONS
        for line in molecule.lines(kind)
        for term in _terms(kind, line, atoms, lookup)
    ]
    sites = dict(_virtual_site(line, atoms) for line in molecule.lines("virtual_sitesn"))
    return Lipid(name, atoms, terms, _exclusions(molecule, terms, len(atoms)), sites, hydrogens)


def read_lipid(topology: Topology, name: str) -> Lipid:
    atoms = topology.atoms(name)
    return _lipid(topology.types[name], atoms, BondedTables(topology, {a.type for a in atoms}))


def outline_of(molecule: MoleculeType) -> Lipid:
    """Without a force field: its charges, its masses and any unstated parameters are zero."""

    def zeros(section: str, function: int, types: list[str]) -> list[Parameters]:
        return [(0,) * _PERTURBABLE.get(section, {}).get(function, 1)]

    lines = molecule.lines("atoms")
    if short := [line for line in lines if len(line.fields) < 5]:
        raise short[0].error("an atom needs number, type, residue, residue name and name.")
    return _lipid(molecule, [Atom(x.fields[4], x.fields[1], 0, 0) for x in lines], zeros)
