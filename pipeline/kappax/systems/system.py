"""A structure with its topology, checked against each other, and one ligand tagged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kappax.errors import InputError
from kappax.files import file_sha256
from kappax.systems.hydrogens import heavy_flags
from kappax.systems.ions import CounterIons
from kappax.systems.ligand import Ligand, describe_ligand
from kappax.systems.structure import Structure
from kappax.systems.topology import TERM_WIDTHS, Topology, read_topology
from kappax.units import Indices

SYSTEMS = "systems"  # in the output folder, where each has these files
STRUCTURE, TOPOLOGY = "conf.gro", "topol.top"
MINIMISATION_TOPOLOGY, LONE_TOPOLOGY = "minimise.top", "lone.top"
IONIC_TOPOLOGY = "ionic.top"  # for the windows of a charged ligand
_NAME_WIDTHS = {".gro": 5, ".pdb": 4}


@dataclass(frozen=True)
class TopologyOptions:
    defines: Mapping[str, str]
    minimisation_defines: Mapping[str, str]
    library: Sequence[Path]


@dataclass(frozen=True)
class System:
    structure: Structure
    topology: Topology
    minimisation_topology: Topology
    ligand: Ligand
    molecules: dict[str, Indices]  # by type: copy, atom
    heavy: NDArray[np.bool_]

    @property
    def copies(self) -> Indices:
        return self.molecules[self.ligand.name]

    def label_of(self, atom: int) -> tuple[str, int, int]:
        """Its molecule's type, which one of those it is, and its place within it, from 0."""
        for name, members in self.molecules.items():
            for copy, place in np.argwhere(members == atom):
                return name, int(copy), int(place)
        raise IndexError(atom)

    def atom_at(self, molecule: str, copy: int, place: int, name: str) -> int | None:
        """The reverse, if this system has such an atom and it has that name."""
        members = self.molecules.get(molecule, np.empty((0, 0), np.intp))
        if copy >= members.shape[0] or place >= members.shape[1]:
            return None
        found = self.topology.atoms(molecule)[place].name == name
        return int(members[copy, place]) if found else None

    def source_hashes(self) -> dict[str, str]:
        paths = [self.structure.path, *self.topology.files, *self.minimisation_topology.files]
        return {str(path): file_sha256(path) for path in dict.fromkeys(paths)}

    def tagged_files(self, copy: int, ions: CounterIons | None = None) -> dict[str, str]:
        """All that GROMACS needs, by file name, with no includes left."""
        name = self.ligand.name
        files = {
            STRUCTURE: self.structure.gro_text(),
            TOPOLOGY: self.topology.tagged_text(name, copy),
            MINIMISATION_TOPOLOGY: self.minimisation_topology.tagged_text(name, copy),
            LONE_TOPOLOGY: self.topology.lone_text(name),
        }
        if ions:
            files[IONIC_TOPOLOGY] = self.topology.tagged_text(name, copy, ions.molecule, ions.count)
        return files

    def select_copy(self, selection: str, key: str) -> int:
        atoms = self.structure.select(selection, key)
        for copy, members in enumerate(self.copies):
            if np.array_equal(members, atoms):
                return copy
        touched = {
            name: int(np.isin(members, atoms).any(axis=1).sum())
            for name, members in self.molecules.items()
        }
        listed = ", ".join(f"{count} {name}" for name, count in touched.items() if count)
        raise InputError(
            f"{key} = {selection!r} is not one whole molecule of {self.ligand.name} "
            f"({self.copies.shape[1]} atoms): in {self.structure.path} it selects {len(atoms)} "
            f"atoms, from {listed}. Select all the atoms of the bound copy and no others."
        )

    def select_in_ligand(self, selection: str, key: str, copy: int) -> list[int]:
        """As positions within the molecule, so that they serve for every copy."""
        members = self.copies[copy]
        return [int(i - members[0]) for i in self.structure.select(selection, key, members)]


def _match(structure: Structure, topology: Topology) -> tuple[dict[str, Indices], list[float]]:
    atoms = {name: topology.atoms(name) for name, count in topology.molecules if count}
    entries = [(name, count) for name, count in topology.molecules if count]
    found = structure.names
    expected = sum(count * len(atoms[name]) for name, count in entries)
    if expected != len(found):
        raise InputError(
            f"{structure.path} has {len(found)} atoms, but its topology {topology.path} describes "
            f"{expected}. Correct the counts under [ molecules ], or give the matching structure."
        )
    width = _NAME_WIDTHS[structure.path.suffix.lower()]
    blocks: dict[str, list[Indices]] = {name: [] for name in atoms}
    masses: list[float] = []
    for name, count in entries:
        start = len(masses)
        for index, atom in enumerate(atoms[name] * count, start):
            if found[index] != atom.name[:width]:
                raise InputError(
                    f"{structure.path} does not match its topology {topology.path}: atom "
                    f"{index + 1} is {found[index]}, where the topology has {atom.name} of {name}. "
                    "List [ molecules ] in the structure's order, with the same atom names."
                )
            masses.append(atom.mass)
        blocks[name].append(np.arange(start, len(masses)).reshape(count, -1))
    return {name: np.concatenate(parts) for name, parts in blocks.items()}, masses


def _refuse_tethered_copies(topology: Topology, copies: Indices) -> None:
    """Copies of the ligand stand in for one another, so none may be special."""
    numbers = {str(index + 1) for index in copies.ravel()}
    for section in topology.intermolecular:
        for line in section.lines:
            if numbers.intersection(line.fields[: TERM_WIDTHS.get(section.name, 2)]):
                raise line.error("this ties down a ligand. Remove it: kappax adds the restraints.")


def load_system(
    structure_path: Path, topology_path: Path, ligand: str, options: TopologyOptions
) -> System:
    topology = read_topology(topology_path, options.defines, options.library)
    flexible = read_topology(topology_path, options.minimisation_defines, options.library)
    structure = Structure(structure_path)
    description = describe_ligand(topology, ligand)
    molecules, masses = _match(structure, topology)
    _refuse_tethered_copies(topology, molecules[ligand])
    heavy = np.empty(len(masses), bool)
    for name, members in molecules.items():
        heavy[members] = heavy_flags(topology, name)
    return System(structure, topology, flexible, description, molecules, heavy)
