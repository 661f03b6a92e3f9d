"""Have COBY pack the systems, and check what comes back against what was ordered."""

import json
import re
import sys
from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from kappax.building import coby_child
from kappax.building.force_field import ForceField, bead_names, charge_of
from kappax.building.layout import Layout
from kappax.engine.tools import run_tool
from kappax.errors import InputError, KappaxError
from kappax.systems.topology import MoleculeType
from kappax.units import Floats

SOLVENT = ("W", "NA", "CL")


@dataclass(frozen=True)
class Piece:
    """One molecule, with the residue of each bead."""

    name: str
    molecule: MoleculeType
    positions: Floats
    residues: list[tuple[int, str]]


@dataclass(frozen=True)
class Packed:
    box: tuple[float, float, float]
    pieces: list[Piece]

    @property
    def counts(self) -> list[tuple[str, int]]:
        return [(name, len(list(run))) for name, run in groupby(p.name for p in self.pieces)]


def gro_text(title: str, system: Packed) -> str:
    beads = [
        bead
        for piece in system.pieces
        for bead in zip(piece.residues, bead_names(piece.molecule), piece.positions, strict=True)
    ]
    lines = [
        f"{number % 100000:5d}{residue[:5]:<5}{name[:5]:>5}{serial % 100000:5d}"
        + "".join(f"{value:8.3f}" for value in position)
        for serial, ((number, residue), name, position) in enumerate(beads, 1)
    ]
    box = "".join(f"{edge:10.5f}" for edge in system.box)
    return "\n".join([title, str(len(lines)), *lines, box, ""])


def _order(name: str, layout: Layout, held: list[Piece], salt: float, scratch: Path) -> object:
    box = (layout.side, layout.side, layout.height)
    order = {
        "box": box,
        "leaflets": layout.leaflets,
        "midplane": layout.midplane,
        "solvation": f"solv:W pos:NA neg:CL salt_molarity:{salt:f} charge:lib",
    }
    if held:
        (scratch / f"{name}-held.gro").write_text(gro_text("held", Packed(box, held)))
        x, y, _ = np.concatenate([piece.positions for piece in held]).mean(axis=0)
        charge = round(sum(charge_of(piece.molecule) for piece in held))
        order["protein"] = (
            f"file:{name}-held.gro cen_method:point:{x:f}:{y:f}:0 cz:{layout.midplane:f} "
            f"charge:{charge}"
        )
    return order


def _collected(
    path: Path, layout: Layout, held: list[Piece], force_field: ForceField, lipids: list[str]
) -> Packed:
    lines = path.read_text().rstrip().split("\n")[2:-1]
    positions = np.array([[float(x[i : i + 8]) for i in (20, 28, 36)] for x in lines])
    molecules = {name: force_field.molecule(name) for name in (*lipids, *SOLVENT)}
    pieces, start = [], 0
    for piece in held:
        size = len(piece.positions)
        pieces.append(Piece(piece.name, piece.molecule, positions[start:][:size], piece.residues))
        start += size
    number = max((number for piece in held for number, _ in piece.residues), default=0)
    listing = path.with_suffix(".top").read_text().partition("[ molecules ]")[2]
    for name, count in re.findall(r"^(\S+)\s+(\d+)", listing, re.M)[bool(held) :]:
        size = len(bead_names(molecules[name]))
        for _ in range(int(count)):
            number += 1
            beads = positions[start : (start := start + size)]
            pieces.append(Piece(name, molecules[name], beads, [(number, name)] * size))
    found = Counter(piece.name for piece in pieces[len(held) :] if piece.name in lipids)
    ordered = Counter(layout.leaflets[0]) + Counter(layout.leaflets[1])
    charge = sum(charge_of(piece.molecule) for piece in pieces)
    sound = start == len(positions) and np.isfinite(positions).all()
    if found != ordered or abs(charge) > 0.01 or not sound:
        raise KappaxError(
            f"COBY packed {dict(found)} with a net charge of {charge:g}, where {dict(ordered)} "
            "and none were asked for. Does the force field give a lipid an unusual charge?"
        )
    return Packed((layout.side, layout.side, layout.height), pieces)


def pack(
    systems: dict[str, tuple[Layout, list[Piece]]],
    force_field: ForceField,
    hosts: list[str],
    ligand: Piece,
    salt: float,
    scratch: Path,
) -> dict[str, Packed]:
    """A system's pieces keep their places among one another. `ligand` lends its shape."""
    lipids = [ligand.name, *hosts]
    (scratch / "ligand.gro").write_text(gro_text("ligand", Packed((9, 9, 9), [ligand])))
    order = {
        "lipids": {name: bead_names(force_field.molecule(name)) for name in lipids},
        "ligand": ligand.name,
        "ligand_shape": (
            "file:ligand.gro alignment:principal upbead:bead:0 "
            f"charge:{round(charge_of(ligand.molecule))}"
        ),
        "systems": {name: _order(name, *parts, salt, scratch) for name, parts in systems.items()},
    }
    (scratch / "order.json").write_text(json.dumps(order))
    succeeded, output = run_tool([sys.executable, "-P", coby_child.__file__], scratch)
    if unknown := re.search(r"^UNKNOWN (\S+)", output, re.M):
        raise InputError(
            f"--host: COBY has no shape for {unknown[1]} with the beads that {force_field.place} "
            "gives it. Choose another lipid, or build by hand and use 'kappax init'."
        )
    if not succeeded:
        raise KappaxError(f"COBY could not pack the membrane:\n{output[-800:]}")
    return {
        name: _collected(scratch / f"{name}.gro", layout, held, force_field, lipids)
        for name, (layout, held) in systems.items()
    }
