"""Read and write coordinates through MDAnalysis, and evaluate selections."""

import copy
import io
import warnings
from collections.abc import Mapping
from pathlib import Path

import MDAnalysis as mda
import numpy as np
from MDAnalysis.lib.formats.libmdaxdr import TRRFile, XTCFile
from MDAnalysis.lib.mdamath import triclinic_box, triclinic_vectors
from MDAnalysis.lib.util import NamedStream

from kappax.errors import InputError, SimulationError
from kappax.files import SYSTEM_LIMIT, read_text
from kappax.systems.chains import chains_of
from kappax.systems.geometry import Frames
from kappax.systems.numbering import restore_residue_numbers
from kappax.units import ANGSTROM_PER_NM, Floats, Indices

# An XTC frame of up to so many atoms holds no precision, and its reader returns stray memory.
_UNCOMPRESSED_ATOMS = 9


def select_atoms(atoms: mda.AtomGroup, selection: str, key: str, place: str) -> Indices:
    try:
        found = atoms.select_atoms(selection)
    except Exception as error:  # the parser lets several kinds through
        raise InputError(
            f"{key} = {selection!r} is not a valid selection for {place}: {error}. "
            "Write an MDAnalysis selection, such as 'resname CHOL and resid 284'."
        ) from None
    if not len(found):
        raise InputError(
            f"{key} = {selection!r} selects no atoms in {place}. "
            "Check the names and residue numbers in that file."
        )
    return np.asarray(found.indices, dtype=np.intp)


class Structure:
    """One .gro or .pdb file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.suffix.lower() not in (".gro", ".pdb"):
            raise InputError(f"{path}: a structure must be a .gro or a .pdb file.")
        text = read_text(path, limit=SYSTEM_LIMIT)
        stream = NamedStream(io.StringIO(text), f"structure{path.suffix.lower()}")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about elements and masses, which are not used
                self._universe = mda.Universe(stream, to_guess=())
        except Exception as error:  # MDAnalysis raises many kinds for a malformed file
            raise InputError(
                f"{path}: not a readable structure ({' '.join(str(error).split())[:200]}). "
                "Is it cut short, or is its atom count wrong?"
            ) from None
        self._former_numbers = self._universe.residues.resids.copy()
        restore_residue_numbers(self._universe, text.split("\n"), path.suffix.lower())
        box = self._universe.dimensions
        if box is None or not np.all(box[:3] > 1):
            raise InputError(f"{path}: it has no periodic box. Add one with gmx editconf.")
        if len(bad := np.flatnonzero(~np.isfinite(self._universe.atoms.positions).all(axis=1))):
            raise InputError(f"{path}: atom {bad[0] + 1} has no finite position. Rebuild it.")

    def subset(self, atoms: Indices) -> "Structure":
        """These atoms alone, in the same box. Messages still name this file."""
        part = copy.copy(self)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about masses, which are not used
            part._universe = mda.Merge(self._universe.atoms[atoms])
        part._universe.dimensions = self._universe.dimensions
        return part

    @property
    def names(self) -> list[str]:
        return list(self._universe.atoms.names)

    @property
    def frame(self) -> Frames:
        positions = self._universe.atoms.positions.astype(np.float64) / ANGSTROM_PER_NM
        box = triclinic_vectors(self._universe.dimensions, dtype=np.float64) / ANGSTROM_PER_NM
        return Frames(positions[None], box[None], np.zeros(1))

    @property
    def backbone(self) -> Indices:
        """One atom of each amino acid. Beside beads, a CA is a virtual site of a Gō model."""
        found = self._universe.select_atoms("name BB")
        found = found or self._universe.select_atoms("name CA and not resname CA CAL")
        return np.asarray(found.indices, dtype=np.intp)

    @property
    def protein(self) -> Indices:
        """All atoms of the residues that have a backbone."""
        found = self._universe.atoms[self.backbone].residues.atoms
        return np.asarray(found.indices, dtype=np.intp)

    @property
    def chains(self) -> dict[int, str]:
        """Of each of the protein's atoms; all empty if it has one chain."""
        atoms = self.protein
        names = chains_of(self._universe.atoms[atoms]) if len(atoms) else []
        return dict(zip(atoms.tolist(), names, strict=True))

    def labels(self, atoms: Indices | list[int]) -> list[tuple[str, str, int]]:
        return [(a.name, a.resname, int(a.resid)) for a in self._universe.atoms[atoms]]

    def chained_labels(
        self, atoms: Indices | list[int], chains: Mapping[int, str]
    ) -> list[tuple[str, str, int]]:
        """With residues such as 'A/TYR' for the atoms that have a chain."""
        return [
            (name, f"{chains[atom]}/{residue}" if chains.get(atom) else residue, number)
            for atom, (name, residue, number) in zip(atoms, self.labels(atoms), strict=True)
        ]

    def select(self, selection: str, key: str, within: Indices | None = None) -> Indices:
        atoms = self._universe.atoms if within is None else self._universe.atoms[within]
        place = str(self.path) if within is None else f"the ligand of {self.path}"
        residues = self._universe.residues
        try:
            return select_atoms(atoms, selection, key, place)
        except InputError:
            # Campaigns from 'kappax init' used to name residues by MDAnalysis's own numbers.
            numbers, residues.resids = residues.resids.copy(), self._former_numbers
            try:
                return select_atoms(atoms, selection, key, place)
            finally:
                residues.resids = numbers

    def gro_text(
        self,
        positions: Floats | None = None,
        box: Floats | None = None,
        atoms: Indices | None = None,
    ) -> str:
        """These atoms, or all, at other positions and in another box if given."""
        group = self._universe.atoms if atoms is None else self._universe.atoms[atoms]
        before = group.positions, group.dimensions.copy()
        text = io.StringIO()
        try:
            if positions is not None:
                group.positions = positions * ANGSTROM_PER_NM
            if box is not None:
                group.dimensions = triclinic_box(*(box * ANGSTROM_PER_NM))
            with mda.Writer(NamedStream(text, "structure.gro"), n_atoms=len(group)) as writer:
                writer.write(group)
        finally:
            group.positions, group.dimensions = before
        return text.getvalue()


def read_trajectory(path: Path, atoms: Indices | None = None) -> Frames:
    """`atoms`, in rising order, are those that the file holds, if not all."""
    try:
        with XTCFile(str(path)) as file:
            frames = [(frame.x, frame.box, frame.time) for frame in file]
        positions, boxes, times = zip(*frames, strict=True)
    except (OSError, ValueError) as error:
        raise SimulationError(f"{path} cannot be read ({error}).") from None
    columns = None
    if atoms is not None:
        if len(positions[0]) != len(atoms):
            raise SimulationError(f"{path} holds other atoms than are to be recorded now.")
        columns = np.full(atoms[-1] + 1, len(atoms))  # out of range, so that a stray atom raises
        columns[atoms] = np.arange(len(atoms))
    return Frames(np.array(positions), np.array(boxes, float), np.array(times, float), columns)


def read_full_precision_frame(path: Path) -> Frames:
    with TRRFile(str(path)) as file:
        frame = file.read()
    return Frames(np.array([frame.x], float), np.array([frame.box], float), np.zeros(1))


def join_trajectories(parts: list[Path], joined: Path) -> None:
    """A part may repeat the last frame of the one before, or be too short to hold any."""
    last = -1
    with XTCFile(str(joined), "w") as output:
        for part in (path for path in parts if path.exists() and path.stat().st_size):
            with XTCFile(str(part)) as file:
                for frame in (frame for frame in file if frame.step > last):
                    precision = frame.prec if len(frame.x) > _UNCOMPRESSED_ATOMS else 1000
                    output.write(frame.x, frame.box, frame.step, frame.time, precision)
                    last = frame.step
