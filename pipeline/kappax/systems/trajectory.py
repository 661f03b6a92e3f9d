"""A user's own structure and trajectory, in any format that MDAnalysis reads."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import MDAnalysis as mda
import networkx as nx
import numpy as np
from MDAnalysis.coordinates.DCD import DCDReader
from MDAnalysis.lib.util import guess_format, openany
from numpy.typing import NDArray

from kappax.errors import InputError
from kappax.plurals import counted
from kappax.systems.bonds import element_of, guessed_bonds
from kappax.systems.chains import chains_of, residue_labels
from kappax.systems.geometry import Frames
from kappax.systems.numbering import NUMBERED_FORMATS, restore_residue_numbers
from kappax.systems.overlaps import box_crowds_receptor, box_crowds_residues
from kappax.systems.structure import select_atoms
from kappax.systems.symmetry import Relabelling, relabellings
from kappax.systems.tpr import tpr_residue_numbers
from kappax.systems.whole_frames import whole_frames
from kappax.units import ANGSTROM_PER_NM, Indices

_DCD_UNITS_PS = (1, 0.048888)  # the second is CHARMM's unit of time
_NO_BOX_NM = 1e4
_LARGEST_LIGAND = 2000  # atoms
_SYSTEM_SAMPLES, _RECEPTOR_SAMPLES = 6, 60  # frames in which the box is checked

T = TypeVar("T")


def is_periodic(frames: Frames) -> NDArray[np.bool_]:
    return frames.boxes[:, 0, 0] < _NO_BOX_NM


def _require_content(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    if not path.stat().st_size:
        raise InputError(f"{path} is empty. Copy it again, or leave it out.")


def _attempt(read: Callable[[], T], what: object, remedy: str) -> T:
    # A reader that failed to open fails again when it is deleted, which would print a traceback.
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about attributes that are not used
            return read()
    except Exception as error:  # MDAnalysis raises many kinds
        reason = " ".join(str(error).split())[:300] or type(error).__name__
    finally:
        sys.unraisablehook = hook
    raise InputError(f"{what} cannot be read ({reason}). {remedy}")


def _numbered_universe(path: Path) -> mda.Universe:
    universe = mda.Universe(str(path), to_guess=())
    if (suffix := f".{guess_format(str(path)).lower()}") in NUMBERED_FORMATS:
        with openany(str(path)) as lines:
            restore_residue_numbers(universe, lines, suffix)
    elif suffix == ".tpr":
        with openany(str(path), "rb") as file:
            universe.residues.resids = tpr_residue_numbers(universe, file.read())
    else:
        return universe
    universe.residues.resnums = universe.residues.resids
    return universe


class Trajectory:
    """Its frames are the whole ones that have positions. `warnings` name all that is left out."""

    def __init__(self, structure: Path, trajectory: Path | None = None) -> None:
        self.path, self.source = structure, trajectory or structure
        self.warnings: list[str] = []
        self.is_rotated = False
        _require_content(structure)
        remedy = "Give a whole structure file, such as a .gro or a .pdb."
        self._universe = _attempt(lambda: _numbered_universe(structure), structure, remedy)
        if not trajectory and not hasattr(self._universe, "trajectory"):
            raise InputError(f"{structure} gives no coordinates. Give a .gro or a .pdb file.")
        self._numbers = self._load(trajectory) if trajectory else [0]

    def _load(self, path: Path) -> list[int]:
        _require_content(path)
        whole = whole_frames(path, count := len(self._universe.atoms))
        if whole.numbers == []:
            raise InputError(f"{path} holds no whole frame of positions. Copy it again.")
        # Stored offsets need a lock, which some file systems lack.
        options = {"refresh_offsets": True} if whole.numbers else {}
        remedy = f"Give a whole trajectory of the {count} atoms of {self.path}."
        _attempt(lambda: self._universe.load_new(str(path), **options), path, remedy)
        numbers = whole.numbers or list(range(len(self._universe.trajectory)))
        if whole.is_cut:
            self.warnings.append(
                f"{path} is cut short within a frame, so only the {counted(len(numbers), 'frame')} "
                "before the cut can be used. If its run went on for longer, copy it again."
            )
        if whole.without_positions:
            self.warnings.append(
                f"{path} has {counted(whole.without_positions, 'frame')} with no positions, "
                "which cannot be used."
            )
        return numbers

    def select(self, selection: str, key: str) -> Indices:
        """Distances in a selection are those of the first frame."""
        self.frames(np.arange(1), first_only=True)
        return select_atoms(self._universe.atoms, selection, key, str(self.path))

    def has_atoms_of(self, other: "Trajectory") -> bool:
        ours, theirs = self._universe.atoms, other._universe.atoms
        return all(
            np.array_equal(getattr(ours, key), getattr(theirs, key)) for key in ("names", "resids")
        )

    def names(self, atoms: Indices) -> list[str]:
        return list(self._universe.atoms[atoms].names)

    def heavy(self, atoms: Indices) -> Indices:
        names, places = np.unique(self.names(atoms), return_inverse=True)
        return atoms[np.flatnonzero(np.array([element_of(name) != "H" for name in names])[places])]

    def chains(self, atoms: Indices) -> list[str]:
        return chains_of(self._universe.atoms[atoms])

    def residue_labels(self, atoms: Indices) -> list[str]:
        return residue_labels(self._universe.atoms[atoms])

    def frames(self, atoms: Indices, *, first_only: bool = False) -> Frames:
        """Of these atoms, which become atoms 0, 1, 2 and so on."""
        return self.part(atoms, slice(1 if first_only else None))

    def __len__(self) -> int:
        return len(self._numbers)

    def residues(self, atoms: Indices) -> list[tuple[int, str, int]]:
        """Of each atom: its residue's index, name and number."""
        group = self._universe.atoms[atoms]
        columns = group.resindices.tolist(), group.resnames, group.resids.tolist()
        return list(zip(*columns, strict=True))

    @property
    def _has_clock(self) -> bool:
        """Converters put one step of one unit into a DCD file's header, whatever the times were."""
        reader = self._universe.trajectory
        is_converted = isinstance(reader, DCDReader) and reader.skip_timestep == 1
        return not (is_converted and np.isclose(reader.dt, _DCD_UNITS_PS, rtol=1e-3).any())

    def _read(self, atoms: Indices, frames: slice) -> Frames:
        positions, boxes, times, has_clock = [], [], [], self._has_clock
        for number in self._numbers[frames]:
            step = self._universe.trajectory[number]
            positions.append(step.positions[atoms] / ANGSTROM_PER_NM)
            # Where a file has no times, MDAnalysis makes up steps of 1 ps.
            times.append(step.time if has_clock and step.data.keys() & {"time", "dt"} else np.nan)
            periodic = step.dimensions is not None and np.all(step.dimensions[:3] > 1)
            box = step.triclinic_dimensions if periodic and not self.is_rotated else None
            boxes.append(_NO_BOX_NM * np.eye(3) if box is None else box / ANGSTROM_PER_NM)
        return Frames(np.array(positions, float), np.array(boxes, float), np.array(times, float))

    def part(self, atoms: Indices, frames: slice) -> Frames:
        """Times that the file does not have are NaN."""
        remedy = "It is damaged or cut short. Copy it again."
        read = _attempt(lambda: self._read(atoms, frames), self.source, remedy)
        if len(bad := np.flatnonzero(~np.isfinite(read.positions).all(axis=(1, 2)))):
            raise InputError(
                f"{self.source}: some atoms have no finite position in frame "
                f"{self._numbers[frames][bad[0]] + 1}. Give the frames before it."
            )
        return read

    def _sample(self, atoms: Indices, count: int) -> Frames:
        """From the end, where a fit has turned the coordinates furthest. Only frames with a box."""
        frames = self.part(atoms, slice(None, None, -(len(self) // count + 1)))
        return frames.pick(np.flatnonzero(is_periodic(frames)))

    def check_box(self, receptor: Indices | None = None, ligands: Indices | None = None) -> None:
        """From now on, do without a box that does not belong to the coordinates."""
        atoms = self.heavy(self._universe.atoms.indices)
        if not len(system := self._sample(atoms, _SYSTEM_SAMPLES)):
            return
        self.is_rotated = box_crowds_residues(system, self._universe.atoms.resindices[atoms])
        if not self.is_rotated and receptor is not None and ligands is not None:
            sample = self._sample(np.append(receptor, ligands), _RECEPTOR_SAMPLES)
            self.is_rotated = box_crowds_receptor(sample, len(receptor))
        if self.is_rotated:
            self.warnings.append(
                f"{self.source} seems to have been rotated to fit: its box puts atoms on top of "
                "each other, so the box is not used. The results hold only if molecules were made "
                "whole and the receptor was centred before that fit. If not, give the trajectory "
                "from before the fit."
            )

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
