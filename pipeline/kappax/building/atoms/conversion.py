"""Have CG2AT2 (Vickery and Stansfeld, 2021) turn the lipids' beads into atoms."""

import shlex
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from kappax.building.atoms.models import Model, charmm_name
from kappax.building.atoms.sources import CONVERTER, package_folder
from kappax.building.atoms.workshop import Workshop, frame_of
from kappax.building.force_field import bead_names
from kappax.building.packing import Packed, Piece, gro_text
from kappax.engine.tools import run_tool
from kappax.errors import SimulationError
from kappax.files import write_atomically
from kappax.units import ANGSTROM_PER_NM, Floats

_ARGUMENTS = "-c beads.gro -loc out -ff charmm36-cg2at -w tip3p -o none -silent"
_FARTHEST_MOVE_NM = 0.6  # of a lipid's centre
# It would pin every run to the machine's first cores, and take any GPU. Its last minimisation
# can go on for minutes, and kappax has its own.
_GMX = """#!/bin/sh
for word do
  shift
  [ "$last" = -pin ] && word=off
  set -- "$@" "$word"
  last=$word
done
[ "$last" = merged_cg2at_de_novo_minimised.pdb ] && set -- "$@" -nsteps 500
GMX_DISABLE_GPU_DETECTION=1 exec {gmx} "$@"
"""


def _convert(shop: Workshop, library: str, folder: Path) -> None:
    # It hands its paths to a shell as they are, so none may be the user's.
    with tempfile.TemporaryDirectory(prefix="kappax-atoms-") as scratch:
        shutil.copy(folder / "beads.gro", scratch)
        (gmx := Path(scratch, "gmx")).write_text(_GMX.format(gmx=shlex.quote(shop.engine.gmx)))
        gmx.chmod(0o700)
        command = [sys.executable, str(package_folder() / "bin" / "cg2at.py"), *_ARGUMENTS.split()]
        command += ["-fg", library, "-gmx", str(gmx)]
        succeeded, output = run_tool(command, Path(scratch), shop.allotment.threads)
        write_atomically(folder / "converter.log", output)
        result = Path(scratch, "out", "FINAL", "final_cg2at_de_novo.pdb")
        if not (succeeded and result.exists()):
            raise SimulationError(f"{CONVERTER} failed. Its output is in {folder}/converter.log.")
        write_atomically(folder / "atoms.pdb", result.read_text())


def _molecules(path: Path, models: Mapping[str, Model]) -> dict[str, Floats]:
    """For each lipid: copy, atom, xyz."""
    records = defaultdict[str, list[str]](list)
    for line in path.read_text().split("\n"):
        if line.startswith("ATOM"):
            records[line[17:21].strip()].append(line)
    found = {}
    for name, lines in records.items():
        atoms = bead_names(models[name].molecule)
        if [line[12:16].strip() for line in lines] != atoms * (len(lines) // len(atoms)):
            raise SimulationError(f"The atoms of {name} in {path} are not those of its topology.")
        points = [[float(line[i : i + 8]) for i in (30, 38, 46)] for line in lines]
        found[name] = np.reshape(points, (-1, len(atoms), 3)) / ANGSTROM_PER_NM
    return found


def converted(shop: Workshop, beads: Packed, models: Mapping[str, Model], library: str) -> Packed:
    """The same lipids in the same order and places."""
    numbered = [
        replace(piece, residues=[(number, charmm_name(piece.name))] * len(piece.positions))
        for number, piece in enumerate(beads.pieces, 1)
    ]
    files = {"beads.gro": gro_text(library, replace(beads, pieces=numbered))}
    folder = shop.step("convert", files, lambda folder: _convert(shop, library, folder))
    copies = {name: iter(each) for name, each in _molecules(folder / "atoms.pdb", models).items()}
    frame, pieces = frame_of(beads), []
    for piece in beads.pieces:
        atoms, name = next(copies[charmm_name(piece.name)]), charmm_name(piece.name)
        steps = frame.shortest_image(np.diff(atoms, axis=0, prepend=atoms[:1])[None])[0]
        residues = [(piece.residues[0][0], name)] * len(atoms)
        pieces.append(Piece(name, models[name].molecule, atoms[0] + steps.cumsum(axis=0), residues))
    # It centres the system in its box, and may put a lipid into another image.
    moves = np.array(
        [
            a.positions.mean(0) - b.positions.mean(0)
            for a, b in zip(beads.pieces, pieces, strict=True)
        ]
    )
    misses = frame.shortest_image((moves - moves[0])[None])[0]
    misses -= np.median(misses, axis=0)
    if np.linalg.norm(misses, axis=1).max() > _FARTHEST_MOVE_NM:
        raise SimulationError(f"A lipid in {folder}/atoms.pdb has left the place of its beads.")
    shifts = moves - misses
    return replace(
        beads,
        pieces=[replace(a, positions=a.positions + b) for a, b in zip(pieces, shifts, strict=True)],
    )
