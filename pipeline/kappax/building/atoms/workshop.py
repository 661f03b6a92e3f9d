"""The GROMACS runs of a build. Each is named by its inputs, so a second try finds it finished."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kappax.building.packing import Packed, Piece, gro_text
from kappax.engine import runner
from kappax.engine.couplings import with_couplings
from kappax.engine.installation import Engine
from kappax.engine.mdp import mdp_text
from kappax.engine.mdp_rules import Options
from kappax.engine.outputs import require_no_overlap
from kappax.errors import InputError, SimulationError
from kappax.files import content_key, write_atomically
from kappax.systems.geometry import Frames
from kappax.systems.structure import Structure
from kappax.units import Floats

RESULT = "result.gro"


def all_positions(pieces: Sequence[Piece]) -> Floats:
    return np.concatenate([np.empty((0, 3)), *(piece.positions for piece in pieces)])


def frame_of(system: Packed) -> Frames:
    box = np.diag(system.box)
    box[1, 0] = system.shift
    return Frames(all_positions(system.pieces)[None], box[None], np.zeros(1))


def with_positions(system: Packed, positions: Floats) -> Packed:
    parts = np.split(positions, system.starts[1:])
    pieces = [replace(a, positions=b) for a, b in zip(system.pieces, parts, strict=True)]
    return replace(system, pieces=pieces)


def position_restraints(atoms: Sequence[int], stiffness: float) -> str:
    lines = (f"{atom + 1} 1 {stiffness:g} {stiffness:g} {stiffness:g}\n" for atom in atoms)
    return f"[ position_restraints ]\n{''.join(lines)}\n"


def topology_text(system: Packed, common: str, own_types: Sequence[str] = ()) -> str:
    """The first pieces each have a type of their own, named HELD0, HELD1 and so on."""
    rest = replace(system, pieces=system.pieces[len(own_types) :])
    counts = [*((f"HELD{number}", 1) for number in range(len(own_types))), *rest.counts]
    listing = "".join(f"{name} {count}\n" for name, count in counts)
    return f"{common}{''.join(own_types)}[ system ]\nbuild\n\n[ molecules ]\n{listing}"


def _whole(system: Packed, frame: Frames) -> Floats:
    """Small molecules from atom to atom. A receptor keeps the shape that it had."""
    alike = defaultdict[str, list[int]](list)
    starts = system.starts
    for number, piece in enumerate(system.pieces):
        alike[piece.name].append(number)
    positions: Floats = frame.positions[0].copy()
    for numbers in alike.values():
        atoms = starts[numbers, None] + np.arange(len(system.pieces[numbers[0]].positions))
        before = np.diff([system.pieces[number].positions for number in numbers], axis=1)
        steps = before + frame.nearest_image((np.diff(positions[atoms], axis=1) - before)[None])[0]
        positions[atoms[:, 1:]] = positions[atoms[:, :1]] + np.cumsum(steps, axis=1)
    return positions


@dataclass(frozen=True)
class Workshop:
    folder: Path
    engine: Engine
    allotment: runner.Allotment

    def step(self, name: str, files: Mapping[str, str], work: Callable[[Path], None]) -> Path:
        """Its folder, in which `work` has made a `RESULT` from these files."""
        folder = self.folder / f"{name}-{content_key(dict(files), self.engine.gromacs_version)}"
        if not (folder / "finished").exists():
            shutil.rmtree(folder, ignore_errors=True)
            for file, text in files.items():
                write_atomically(folder / file, text)
            work(folder)
            write_atomically(folder / "finished", "")
        return folder

    def run(
        self, name: str, system: Packed, topology: str, options: Options, held_at: Packed | None
    ) -> Packed:
        """Its last frame, with whole molecules."""

        def work(folder: Path) -> None:
            inputs = folder / "topol.top", folder / "start.gro"
            runner.grompp(self.engine, folder, *inputs, restraint_reference=folder / "held.gro")
            runner.mdrun(self.engine, folder, self.allotment)
            try:
                require_no_overlap(folder / runner.LOG)
            except InputError as error:  # the build's own fault, so it tries again
                raise SimulationError(str(error)) from None
            (folder / runner.FINAL_STRUCTURE).rename(folder / RESULT)

        files = {
            runner.MDP: mdp_text(with_couplings(options, self.engine)),
            "topol.top": topology,
            "start.gro": gro_text(name, system),
            "held.gro": gro_text(name, held_at or system),
        }
        frame = Structure(self.step(name, files, work) / RESULT).frame
        x, y, z = np.diagonal(box := frame.boxes[0]).round(5).tolist()
        # The shift must stay exactly half a side, or GROMACS calls the box too skewed.
        shift = np.floor(x / 2 * 1e5) / 1e5 if box[1, 0] else 0
        return replace(with_positions(system, _whole(system, frame)), box=(x, y, z), shift=shift)
