"""A user's own structure and trajectory, in any format that MDAnalysis reads."""

import warnings
from pathlib import Path

import MDAnalysis as mda
import networkx as nx
import numpy as np
from MDAnalysis.lib.util import guess_format, openany

from kappax.errors import InputError
from kappax.systems.bonds import guessed_bonds
from kappax.systems.geometry import Frames
from kappax.systems.numbering import NUMBERED_FORMATS, restore_residue_numbers
from kappax.systems.structure import select_atoms
from kappax.systems.symmetry import Relabelling, relabellings
from kappax.units import ANGSTROM_PER_NM, Indices

_NO_BOX_NM = 1e4
_LARGEST_LIGAND = 2000  # atoms


class Trajectory:
    def __init__(self, structure: Path, trajectory: Path | None = None) -> None:
        self.path = structure
        paths = [structure] if trajectory is None else [structure, trajectory]
        for path in paths:
            if not path.is_file():
                raise InputError(f"{path}: there is no such file. Check the path.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about attributes that are not used
                self._universe = mda.Universe(*map(str, paths), to_guess=())
        except Exception as error:  # MDAnalysis raises many kinds
            raise InputError(
                f"{' with '.join(map(str, paths))} cannot be read: "
                f"{' '.join(str(error).split())[:300]} Give files with the same atoms."
            ) from None
        if (suffix := f".{guess_format(str(structure)).lower()}") in NUMBERED_FORMATS:
            with openany(str(structure)) as lines:
                restore_residue_numbers(self._universe, lines, suffix)

    def select(self, selection: str, key: str) -> Indices:
        return select_atoms(self._universe.atoms, selection, key, str(self.path))

    def names(self, atoms: Indices) -> list[str]:
        return list(self._universe.atoms[atoms].names)

    def frames(self, atoms: Indices, *, first_only: bool = False) -> Frames:
        """Of these atoms, which become atoms 0, 1, 2 and so on."""
        return self.part(atoms, slice(1 if first_only else None))

    def __len__(self) -> int:
        return len(self._universe.trajectory)

    def residues(self, atoms: Indices) -> list[tuple[int, str, int]]:
        """Of each atom: its residue's index, name and number."""
        group = self._universe.atoms[atoms]
        columns = group.resindices.tolist(), group.resnames, group.resids.tolist()
        return list(zip(*columns, strict=True))

    def part(self, atoms: Indices, frames: slice) -> Frames:
        positions, boxes, times = [], [], []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for step in self._universe.trajectory[frames]:
                positions.append(step.positions[atoms] / ANGSTROM_PER_NM)
                times.append(step.time)
                periodic = step.dimensions is not None and np.all(step.dimensions[:3] > 1)
                box = step.triclinic_dimensions if periodic else None
                boxes.append(_NO_BOX_NM * np.eye(3) if box is None else box / ANGSTROM_PER_NM)
        if not np.isfinite(positions).all():
            raise InputError(f"{self.path}: some selected atoms have no finite position.")
        return Frames(np.array(positions, float), np.array(boxes, float), np.array(times))

    def guessed_relabellings(self, ligand: Indices) -> list[Relabelling] | None:
        """By atom index, from the names and distances in its residues. None for beads."""
        group = self._universe.atoms[ligand].residues.atoms
        if len(group) > _LARGEST_LIGAND:
            raise InputError(
                f"{self.path}: the ligand's residues have {len(group)} atoms, over the limit of "
                f"{_LARGEST_LIGAND} for its symmetry. Select one copy, or use --no-symmetry."
            )
        frame = self.frames(group.indices, first_only=True)
        vectors = frame.nearest_image(frame.positions[:, :, None] - frame.positions[:, None])
        distances = np.linalg.norm(vectors[0], axis=-1)
        graph = guessed_bonds(list(group.names), distances)
        if not nx.is_connected(graph):
            return None
        heavy = [atom for atom, element in graph.nodes(data="label") if element != "H"]
        moves = relabellings(graph, heavy, group.resnames[0])
        index = group.indices.tolist()
        return [{index[a]: index[b] for a, b in move.items()} for move in moves]
