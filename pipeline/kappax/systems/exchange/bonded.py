"""A lipid's atoms and bonded terms, as numbers that two lipids can be compared by."""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations

import networkx as nx

from kappax.systems.preprocessor import Line
from kappax.systems.topology import TERM_WIDTHS, Atom, MoleculeType, Topology

# The functions whose parameters GROMACS moves with λ. Each lists a reference value, then a force
# constant, and a periodic dihedral then its multiplicity.
_PERTURBABLE = {"bonds": (1, 2), "angles": (1, 2), "dihedrals": (1, 2, 4, 9)}
_PERIODIC = (1, 4, 9)
_SECTIONS = ("bonds", "constraints", "angles", "dihedrals")
_OTHER_SECTIONS = ("moleculetype", "atoms", "exclusions", "virtual_sitesn")
_EXCLUDING = {"bonds": (1, 2, 3, 4, 5, 7, 8), "constraints": (1,)}
_REMEDY = "Remove ligand.replaces, so that the ligand is decoupled instead."

Atoms = tuple[int, ...]


@dataclass(frozen=True)
class Term:
    section: str
    atoms: Atoms
    function: int
    parameters: tuple[float, ...]

    @property
    def is_perturbable(self) -> bool:
        return self.function in _PERTURBABLE.get(self.section, ())

    @property
    def key(self) -> tuple[object, ...]:
        """Two terms with the same one differ only in what λ can move."""
        is_periodic = self.section == "dihedrals" and self.function in _PERIODIC
        fixed = self.parameters[2:] * is_periodic if self.is_perturbable else self.parameters
        return self.section, min(self.atoms, self.atoms[::-1]), self.function, fixed

    def renumbered(self, atoms: dict[int, int]) -> "Term":
        moved = tuple(atoms[atom] for atom in self.atoms)
        return Term(self.section, moved, self.function, self.parameters)

    def switched_off(self) -> "Term":
        reference, _, *rest = self.parameters
        return Term(self.section, self.atoms, self.function, (reference, 0, *rest))


@dataclass(frozen=True)
class Lipid:
    name: str
    atoms: list[Atom]
    terms: list[Term]
    exclusions: set[frozenset[int]]
    virtual_sites: dict[int, dict[int, float]]  # the weight of each atom that one is built from

    @property
    def names(self) -> list[str]:
        return [atom.name for atom in self.atoms]

    @property
    def charge(self) -> float:
        return sum(atom.charge for atom in self.atoms)

    @property
    def bonds(self) -> nx.Graph:
        graph = nx.Graph(term.atoms for term in self.terms if len(term.atoms) == 2)
        graph.add_nodes_from(range(len(self.atoms)))
        return graph

    def fixed_terms(self, atoms: dict[int, int]) -> Counter[tuple[object, ...]]:
        """Those among these atoms that λ cannot move, under the atoms' other numbers."""
        within = (term for term in self.terms if set(term.atoms) <= atoms.keys())
        return Counter(term.renumbered(atoms).key for term in within if not term.is_perturbable)


def _atom_numbers(line: Line, fields: list[str], count: int) -> Atoms:
    if not all(field.isdecimal() and 0 < int(field) <= count for field in fields):
        raise line.error(f"it needs the numbers of some of the molecule's {count} atoms.")
    return tuple(int(field) - 1 for field in fields)


def _term(section: str, line: Line, count: int) -> Term:
    width, fields = TERM_WIDTHS[section], line.fields
    atoms = _atom_numbers(line, fields[:width], count)
    try:
        term = Term(section, atoms, int(fields[width]), tuple(map(float, fields[width + 1 :])))
    except (IndexError, ValueError):
        term = Term(section, atoms, 0, ())
    is_periodic = section == "dihedrals" and term.function in _PERIODIC
    if not term.parameters or (term.is_perturbable and len(term.parameters) != 2 + is_periodic):
        raise line.error(
            "an exchange needs each bonded term to state its own parameters, for one state, as "
            f"Martini's lipids do. Write them into this line. Or: {_REMEDY}"
        )
    return term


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
    pairs = {frozenset((a, b)) for a, b in combinations(steps, 2) if b in steps[a]}
    for line in molecule.lines("exclusions"):
        first, *others = _atom_numbers(line, line.fields, count)
        pairs |= {frozenset((first, other)) for other in others if other != first}
    return pairs


def read_lipid(topology: Topology, name: str) -> Lipid:
    molecule, atoms = topology.types[name], topology.atoms(name)
    for section in molecule.sections:
        if section.lines and section.name not in (*_SECTIONS, *_OTHER_SECTIONS):
            raise section.lines[0].error(
                f"{name} cannot be exchanged, since kappax cannot carry [ {section.name} ] from "
                f"one lipid to another. {_REMEDY}"
            )
    terms = [_term(kind, line, len(atoms)) for kind in _SECTIONS for line in molecule.lines(kind)]
    sites = dict(_virtual_site(line, atoms) for line in molecule.lines("virtual_sitesn"))
    return Lipid(name, atoms, terms, _exclusions(molecule, terms, len(atoms)), sites)
