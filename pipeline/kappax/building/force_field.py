"""A force field's files, and the small part of it that one system needs."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from kappax.errors import InputError
from kappax.files import SYSTEM_LIMIT, read_text
from kappax.systems.preprocessor import Preprocessor
from kappax.systems.topology import MoleculeType, Section, sections_of

_ION_NAMES = {"NA": ("NA", "NA+"), "CL": ("CL", "CL-")}
_TYPES_PER_LINE = {
    "defaults": 0,
    "atomtypes": 1,
    "angletypes": 3,
    "dihedraltypes": 4,
    "cmaptypes": 5,
}


def molecule_types(sections: Iterable[Section]) -> list[MoleculeType]:
    molecules: list[MoleculeType] = []
    for section in sections:
        if section.name == "moleculetype" and section.lines:
            molecules.append(MoleculeType(section.lines[0].fields[0], []))
        if molecules:
            molecules[-1].sections.append(section)
    return molecules


def bead_names(molecule: MoleculeType) -> list[str]:
    return [line.fields[4] for line in molecule.lines("atoms")]


def charge_of(molecule: MoleculeType) -> float:
    return sum(float(line.fields[6]) for line in molecule.lines("atoms") if line.fields[6:])


@dataclass(frozen=True)
class ForceField:
    place: str  # where it is from, for messages
    parameters: list[Section]
    definitions: dict[str, list[tuple[MoleculeType, MoleculeType]]]  # rigid, and for minimisation

    def absence(self, name: str) -> str:
        known = [known for known, pairs in self.definitions.items() if pairs]
        # Among hundreds of four-letter names, transposed letters are the likeliest slip.
        close = [other for other in known if sorted(other.upper()) == sorted(name.upper())]
        close = close or get_close_matches(name.upper(), known)
        return f"No .itp file in {self.place} defines the molecule {name}. " + (
            f"Did you mean {', '.join(close)}?" if close else "Add it to --force-field."
        )

    def _both_forms(self, name: str) -> tuple[MoleculeType, MoleculeType]:
        found = [pair for alias in _ION_NAMES.get(name, [name]) for pair in self.definitions[alias]]
        if not found:
            raise InputError(self.absence(name))
        if len({rigid.text(name) for rigid, _ in found}) > 1:
            files = " and ".join(str(rigid.sections[0].lines[0].path) for rigid, _ in found)
            raise InputError(f"{name} is defined differently in {files}. Keep one in the folder.")
        return found[0]

    def molecule(self, name: str) -> MoleculeType:
        return self._both_forms(name)[0]

    def flexible(self, name: str) -> MoleculeType:
        """Its form for minimisation."""
        return self._both_forms(name)[1]

    def molecules_text(self, names: Iterable[str]) -> str:
        texts = []
        for name in names:
            rigid, flexible = (form.text(name) for form in self._both_forms(name))
            both = f"#ifdef FLEXIBLE\n{flexible}#else\n{rigid}#endif\n\n"
            texts.append(rigid if rigid == flexible else both)
        return "".join(texts)

    def parameters_text(self, molecules: Iterable[MoleculeType]) -> str:
        """For these molecules' bead types alone: grompp takes many seconds over the full table."""
        used = {line.fields[1] for molecule in molecules for line in molecule.lines("atoms")}
        defined = {x.fields[0] for s in self.parameters if s.name == "atomtypes" for x in s.lines}
        if absent := sorted(used - defined):
            raise InputError(
                f"{self.place} has no bead type {', '.join(absent)}. Give --force-field the whole "
                "table of types, which for Martini 3 is martini_v3.0.0.itp."
            )
        unused, texts = defined - used, []
        for section in self.parameters:
            width = _TYPES_PER_LINE.get(section.name, 2)
            kept = [line for line in section.lines if unused.isdisjoint(line.fields[:width])]
            texts.append(Section(section.name, kept).text())
        return "".join(texts)


def itp_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if path.suffix.lower() == ".itp")


def _classified(paths: list[Path], place: str) -> tuple[Path, list[Path]]:
    """The table, and the other files with those that only define macros first."""
    texts = {path: read_text(path, comment=";", limit=SYSTEM_LIMIT) for path in paths}

    def has(section: str, path: Path) -> bool:
        return re.search(rf"^[ \t]*\[\s*{section}\s*\]", texts[path], re.M | re.I) is not None

    tables = [path for path in paths if has("defaults", path)]
    if len(tables) != 1:
        raise InputError(
            f"--force-field {place}: {len(tables)} of its .itp files have [ defaults ]. Give a "
            "folder with one Martini 3 table, and the files of the lipids, water and ions."
        )
    others = [path for path in paths if path not in tables]
    return tables[0], sorted(others, key=lambda path: has("moleculetype", path))


def read_force_field(folder: Path) -> ForceField:
    return read_files(itp_files(folder), str(folder))


def read_files(paths: list[Path], place: str) -> ForceField:
    return read_table_and_molecules(*_classified(paths, place), place)


def read_table_and_molecules(table: Path, others: list[Path], place: str) -> ForceField:
    rigid, flexible = Preprocessor({}, []), Preprocessor({"FLEXIBLE": ""}, [])
    force_field = ForceField(place, [], defaultdict(list))
    for path in (table, *others):
        sections = sections_of(rigid.lines(path))
        names = [*(section.name for section in sections), "moleculetype"]
        force_field.parameters.extend(sections[: names.index("moleculetype")])
        molecules = molecule_types(sections)
        if molecules or path != table:
            for pair in zip(
                molecules, molecule_types(sections_of(flexible.lines(path))), strict=True
            ):
                force_field.definitions[pair[0].name].append(pair)
    return force_field
