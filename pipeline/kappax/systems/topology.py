"""A GROMACS topology as sections of plain lines, and the edit that tags one ligand."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from kappax.errors import InputError
from kappax.systems.preprocessor import Line, Preprocessor

TAGGED, TAGGED_ION = "KAPPAX_TAGGED", "KAPPAX_ION"
TERM_WIDTHS = {"bonds": 2, "constraints": 2, "pairs": 2, "angles": 3, "dihedrals": 4}  # in atoms
_LONGEST_LINE = 4090


def _folded(line: str) -> str:
    """CHARMM's CMAP tables are longer than grompp's buffer."""
    if len(line) <= _LONGEST_LINE:
        return line
    return " \\\n".join(textwrap.wrap(line, 100, break_long_words=False, break_on_hyphens=False))


@dataclass(frozen=True)
class Section:
    name: str
    lines: list[Line]

    def text(self) -> str:
        return "\n".join([f"[ {self.name} ]", *(_folded(x.text) for x in self.lines), "", ""])


@dataclass(frozen=True)
class Atom:
    name: str
    type: str
    charge: float
    mass: float


@dataclass(frozen=True)
class MoleculeType:
    name: str
    sections: list[Section]  # the first is [ moleculetype ]

    def lines(self, section: str) -> list[Line]:
        return [line for s in self.sections if s.name == section for line in s.lines]

    def text(self, name: str | None = None) -> str:
        header = " ".join([name or self.name, *self.sections[0].lines[0].fields[1:]])
        body = "".join(section.text() for section in self.sections[1:])
        return f"[ moleculetype ]\n{header}\n\n{body}"


@dataclass(frozen=True)
class Topology:
    path: Path
    files: list[Path]
    parameters: list[Section]
    types: dict[str, MoleculeType]
    molecules: list[tuple[str, int]]
    intermolecular: list[Section]

    @cached_property
    def _atom_types(self) -> dict[str, Line]:
        lines = (line for s in self.parameters if s.name == "atomtypes" for line in s.lines)
        return {line.fields[0]: line for line in lines}

    def atoms(self, molecule: str) -> list[Atom]:
        return [self._atom(line) for line in self.types[molecule].lines("atoms")]

    def _atom(self, line: Line) -> Atom:
        fields = line.fields
        if len(fields) < 6:
            raise line.error("an atom needs number, type, residue, residue name, name and group.")
        if fields[1] not in self._atom_types:
            raise line.error(f"the atom type {fields[1]} is not defined. Include its force field.")
        mass, charge = _mass_and_charge(self._atom_types[fields[1]])
        try:
            charge, mass = [*map(float, fields[6:8]), *(charge, mass)[len(fields) - 6 :]]
            state_b = [*fields[8:9], *map(float, fields[9:11])]
        except ValueError:
            raise line.error("its charge or mass is not a number.") from None
        if state_b != [fields[1], charge, mass][: len(state_b)]:
            raise line.error("this atom has a B state. Remove it: kappax sets up the decoupling.")
        return Atom(fields[4], fields[1], charge, mass)

    def tagged_text(self, ligand: str, copy: int, ion: str = "", ions: int = 0) -> str:
        """With that copy of the ligand as a type of its own, and every atom where it was.

        couple-moltype decouples all the molecules of a type. The first `ions` of the type `ion`
        become a type too, with no charge in state B.
        """
        entries = with_one_renamed(self.molecules, ligand, copy, TAGGED)
        for _ in range(ions):
            entries = with_one_renamed(entries, ion, 0, TAGGED_ION)
        types = self.types[ligand].text(TAGGED)
        types += self.ion_text(ion, TAGGED_ION, (True, False)) if ions else ""
        return self.text(entries, types) + "".join(s.text() for s in self.intermolecular)

    def ion_text(self, ion: str, name: str, charged: tuple[bool, bool]) -> str:
        """A type that has this ion's charge, or none, in the states A and B."""
        (atom,), (line,) = self.atoms(ion), self.types[ion].lines("atoms")
        a, b = (atom.charge if is_charged else 0 for is_charged in charged)
        fields = [*line.fields[:6], a, atom.mass, atom.type, b, atom.mass]
        return f"[ moleculetype ]\n{name} 1\n\n[ atoms ]\n{' '.join(map(str, fields))}\n\n"

    def lone_text(self, ligand: str) -> str:
        return self.text([(TAGGED, 1)], self.types[ligand].text(TAGGED))

    def text(self, entries: list[tuple[str, int]], further_types: str) -> str:
        """Of a system of these molecules, with no intermolecular terms."""
        entries = [(name, count) for name, count in entries if count]
        used = {name for name, _ in entries}
        return "".join(
            [
                *(section.text() for section in self.parameters),
                *(molecule.text() for name, molecule in self.types.items() if name in used),
                further_types,
                "[ system ]\nkappax\n\n[ molecules ]\n",
                *(f"{name} {count}\n" for name, count in entries),
                "\n",
            ]
        )


def with_one_renamed(
    entries: list[tuple[str, int]], molecule: str, copy: int, new_name: str
) -> list[tuple[str, int]]:
    renamed: list[tuple[str, int]] = []
    for name, count in entries:
        if name == molecule and 0 <= copy < count:
            renamed += [(name, copy), (new_name, 1), (name, count - copy - 1)]
        else:
            renamed.append((name, count))
        if name == molecule:
            copy -= count
    return renamed


def _mass_and_charge(atom_type: Line) -> tuple[float, float]:
    """They stand before the particle type, whose column depends on two optional ones."""
    fields = atom_type.fields
    try:
        column = next(i for i in (5, 3, 4) if fields[i : i + 1] and fields[i].isalpha())
        return float(fields[column - 2]), float(fields[column - 1])
    except (StopIteration, ValueError):
        raise atom_type.error("an atom type needs a mass, a charge and a particle type.") from None


def sections_of(lines: Iterable[Line]) -> list[Section]:
    sections: list[Section] = []
    for line in lines:
        if header := re.fullmatch(r"\[ ?([\w-]+) ?\]", line.text):
            sections.append(Section(header[1].lower().replace("-", "_"), []))
        elif line.text.startswith("["):
            raise line.error("a section starts with a line such as '[ atoms ]'.")
        elif sections:  # grompp, too, skips a banner above the first section
            sections[-1].lines.append(line)
    return sections


def _molecule_entry(line: Line, types: Mapping[str, MoleculeType]) -> tuple[str, int]:
    if len(line.fields) != 2 or not line.fields[1].isdecimal():
        raise line.error("write a molecule's name and how many there are.")
    name, count = line.fields
    matches = [name] if name in types else [t for t in types if t.lower() == name.lower()]
    if len(matches) != 1:
        raise line.error(f"no molecule type is named {name}. Include the file that defines it.")
    return matches[0], int(count)


def _molecule_type(section: Section, path: Path, known: Mapping[str, MoleculeType]) -> MoleculeType:
    if not section.lines:
        raise InputError(f"{path}: a [ moleculetype ] has no name. Add its name and nrexcl.")
    name = section.lines[0].fields[0]
    if name in known or name.upper().startswith((TAGGED, TAGGED_ION)):
        raise section.lines[0].error(f"the name {name} is taken. Define each molecule type once.")
    return MoleculeType(name, [section])


def read_topology(path: Path, defines: Mapping[str, str], library: Sequence[Path] = ()) -> Topology:
    preprocessor = Preprocessor(defines, library)
    topology = Topology(path, preprocessor.files, [], {}, [], [])
    current = topology.parameters
    for section in sections_of(preprocessor.lines(path)):
        if section.name == "moleculetype":
            molecule = _molecule_type(section, path, topology.types)
            topology.types[molecule.name] = molecule
            current = molecule.sections
        elif section.name == "molecules":
            topology.molecules.extend(_molecule_entry(x, topology.types) for x in section.lines)
            current = topology.intermolecular
        elif section.name != "system":
            current.append(section)
    if not any(count for _, count in topology.molecules):
        raise InputError(f"{path}: it lists no [ molecules ]. Give the system's .top file.")
    return topology
