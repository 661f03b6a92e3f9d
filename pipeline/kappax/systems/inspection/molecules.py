"""Each type of molecule as a graph of elements, with the places of its copies in the system."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from kappax.systems.hydrogens import atomic_numbers, heavy_flags
from kappax.systems.topology import MoleculeType, Topology
from kappax.units import Indices

H, C, N, O, P = 1, 6, 7, 8, 15  # noqa: E741
_MASSES = {C: 12.011, N: 14.007, O: 15.999, 9: 18.998, P: 30.974, 16: 32.06}
_HYDROGEN_MASS, _MASS_TOLERANCE, _OTHER_ELEMENT = 1.008, 0.4, 200
_DUMMY_MASSES = ("MCH3", "MNH", "MW")  # the types that carry the mass of virtual hydrogens
# The other functions are springs and restraints, which GROMACS does not count as bonds either.
_CHEMICAL = {"bonds": ("1", "2", "3", "4", "5", "7", "8"), "constraints": ("1",)}

Finding = tuple[tuple[int, ...], str]  # atoms of the system, and a phrase for the user


@dataclass(frozen=True)
class Molecule:
    """Atoms are numbered from 0 within the molecule, except in `copies`."""

    name: str
    names: list[str]
    residues: list[tuple[str, str]]  # of each atom: name, number
    elements: list[int]  # 0 for a site that is no atom
    neighbours: list[list[int]]
    copies: Indices  # copy, atom

    def each(self, element: int) -> list[int]:
        return [atom for atom, found in enumerate(self.elements) if found == element]

    def bonded(self, atom: int, element: int, but: int = -1) -> list[int]:
        return [x for x in self.neighbours[atom] if self.elements[x] == element and x != but]

    def is_carbon(self, atom: int, neighbours: int, hydrogens: int | None = None) -> bool:
        fits = self.elements[atom] == C and len(self.neighbours[atom]) == neighbours
        return fits and hydrogens in (None, len(self.bonded(atom, H)))

    def is_carbonyl(self, atom: int) -> bool:
        oxygens = self.bonded(atom, O)
        return self.is_carbon(atom, 3) and any(len(self.neighbours[x]) == 1 for x in oxygens)

    @cached_property
    def bonds(self) -> list[tuple[int, int]]:
        return [(a, b) for a, others in enumerate(self.neighbours) for b in others if a < b]

    @cached_property
    def rings(self) -> list[tuple[int, ...]]:
        """Those of five or six atoms, each in the order of its bonds."""
        core = nx.k_core(nx.Graph(self.bonds), 2)
        onward = {atom: list(core[atom]) for atom in core}

        def closed(path: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
            for atom in onward[path[-1]]:
                if atom == path[0] and len(path) >= 5 and path[1] < path[-1]:
                    yield path
                elif atom > path[0] and atom not in path and len(path) < 6:
                    yield from closed((*path, atom))

        return [ring for atom in onward for ring in closed((atom,))]

    @cached_property
    def classes(self) -> list[int]:
        """The same number for atoms that their bonds cannot tell apart."""
        classes = self.elements
        while True:
            known: dict[tuple[int, ...], int] = {}
            finer = [
                known.setdefault((own, *sorted(classes[x] for x in others)), len(known))
                for own, others in zip(classes, self.neighbours, strict=True)
            ]
            if len(known) == len(set(classes)):
                return finer
            classes = finer

    def in_system(self, copy: int, atoms: Sequence[int]) -> tuple[int, ...]:
        return tuple(self.copies[copy, list(atoms)].tolist())

    def residue(self, copy: int, atom: int) -> str:
        """As in 'THR 67 of PROA' or 'POPC no. 12'."""
        molecule = self.name if len(self.copies) == 1 else f"{self.name} no. {copy + 1}"
        if self.residues[0] == self.residues[-1]:
            return molecule
        return f"{' '.join(self.residues[atom])} of {molecule}"

    def label(self, copy: int, atoms: Sequence[int], joint: str = "–") -> str:
        """With the atoms' numbers, since a structure file may number its residues otherwise."""
        names = joint.join(self.names[atom] for atom in atoms)
        numbers = ", ".join(str(atom + 1) for atom in self.in_system(copy, atoms))
        word = "atom" if len(atoms) == 1 else "atoms"
        return f"{names} of {self.residue(copy, atoms[0])} ({word} {numbers})"


def _neighbours(molecule: MoleculeType, heavy: list[bool], is_atom: list[bool]) -> list[list[int]]:
    pairs = []
    for section, functions in _CHEMICAL.items():
        for line in molecule.lines(section):
            numbers = [int(x) - 1 for x in line.fields[:2] if x.isdecimal()]
            if len(numbers) < 2 or not all(0 <= x < len(heavy) for x in numbers):
                raise line.error(
                    f"a bond needs the numbers of two of the molecule's {len(heavy)} atoms."
                )
            if (line.fields[2:] or ["1"])[0] in functions:
                pairs.append((numbers[0], numbers[1]))
    if molecule.lines("settles"):
        pairs += [(0, atom) for atom in (1, 2) if atom < len(heavy)]
    found: list[list[int]] = [[] for _ in heavy]
    for a, b in pairs:
        # A hydrogen's second constraint only fixes its angle.
        is_free = all(is_atom[x] and (heavy[x] or not found[x]) for x in (a, b))
        if is_free and (heavy[a] or heavy[b]) and b not in found[a]:
            found[a].append(b)
            found[b].append(a)
    return found


def _element_of_mass(mass: float) -> int:
    close = (element for element, own in _MASSES.items() if abs(own - mass) < _MASS_TOLERANCE)
    return next(close, _OTHER_ELEMENT + round(mass))


def _molecule(topology: Topology, name: str, copies: Indices, numbers: dict[str, int]) -> Molecule:
    atoms, heavy = topology.atoms(name), heavy_flags(topology, name)
    is_atom = [
        bool(numbers[x.type]) or (x.mass > 0 and not x.type.startswith(_DUMMY_MASSES))
        for x in atoms
    ]
    neighbours = _neighbours(topology.types[name], heavy, is_atom)

    def element(atom: int) -> int:
        if not is_atom[atom] or not heavy[atom]:
            return H if is_atom[atom] else 0
        lent = sum(atoms[x].mass - _HYDROGEN_MASS for x in neighbours[atom] if not heavy[x])
        return numbers[atoms[atom].type] or _element_of_mass(atoms[atom].mass + lent)

    residues = [(x.fields[3], x.fields[2]) for x in topology.types[name].lines("atoms")]
    elements = [element(atom) for atom in range(len(atoms))]
    return Molecule(name, [x.name for x in atoms], residues, elements, neighbours, copies)


def molecules_of(topology: Topology) -> list[Molecule]:
    """None for a system of beads, which has no hydrogens."""
    entries = [(name, count) for name, count in topology.molecules if count]
    if all(all(heavy_flags(topology, name)) for name in dict(entries)):
        return []
    blocks: dict[str, list[Indices]] = {}
    start = 0
    for name, count in entries:
        end = start + count * len(topology.types[name].lines("atoms"))
        blocks.setdefault(name, []).append(np.arange(start, end).reshape(count, -1))
        start = end
    numbers = atomic_numbers(topology)
    return [_molecule(topology, name, np.concatenate(x), numbers) for name, x in blocks.items()]
