"""Have COBY pack the systems, and check what comes back against what was ordered."""

import json
import re
import sys
from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from kappax.building import coby_child
from kappax.building.force_field import ForceField, bead_names, charge_of
from kappax.building.inspection import packing_fault
from kappax.building.layout import Layout
from kappax.engine.tools import run_tool
from kappax.errors import InputError, KappaxError
from kappax.systems.topology import MoleculeType
from kappax.units import Floats, Indices

SOLVENT = ("W", "NA", "CL")
# For each attempt, the ligand's greatest radius in the plane. Minimisation restores its shape.
_RADII_NM = (np.inf, 0.3, 0.25, 0.2)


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
    shift: float = 0  # along x, of the box's second vector

    @property
    def counts(self) -> list[tuple[str, int]]:
        return [(name, len(list(run))) for name, run in groupby(p.name for p in self.pieces)]

    @property
    def starts(self) -> Indices:
        """The system's index of each piece's first particle."""
        return np.cumsum([0, *(len(piece.positions) for piece in self.pieces)])[:-1]


class _NoRoomError(Exception):
    """COBY stopped, as it does when the molecules are too wide for the box."""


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
    skew = (0, 0, system.shift, 0, 0, 0) if system.shift else ()
    box = "".join(f"{edge:10.5f}" for edge in (*system.box, *skew))
    return "\n".join([title, str(len(lines)), *lines, box, ""])


def _order(name: str, layout: Layout, held: list[Piece], salt: float, scratch: Path) -> object:
    order = {
        "box": layout.brick,
        "leaflets": layout.leaflets,
        "midplane": layout.midplane,
        "solvation": f"solv:W pos:NA neg:CL salt_molarity:{salt:f} charge:lib",
    }
    if held:
        (scratch / f"{name}-held.gro").write_text(gro_text("held", Packed(layout.brick, held)))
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
    pieces, start, depth = [], 0, layout.brick[1]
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
            if layout.is_hexagonal:
                beads[:, 1] -= np.round((beads[:, 1] - beads[0, 1]) / depth) * depth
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
    return Packed(layout.brick, pieces, layout.shift)


def _attempt(
    systems: dict[str, tuple[Layout, list[Piece]]],
    force_field: ForceField,
    lipids: list[str],
    shape: Piece | None,
    salt: float,
    scratch: Path,
    seed: int,
) -> dict[str, Packed]:
    order = {
        "lipids": {name: bead_names(force_field.molecule(name)) for name in lipids},
        "ligand": lipids[0],
        "seed": seed,
        "is_first_attempt": seed % len(_RADII_NM) == 1,
        "systems": {name: _order(name, *parts, salt, scratch) for name, parts in systems.items()},
    }
    if shape:
        (scratch / "ligand.gro").write_text(gro_text("ligand", Packed((9, 9, 9), [shape])))
        order["ligand_shape"] = (
            "file:ligand.gro alignment:principal upbead:bead:0 "
            f"charge:{round(charge_of(shape.molecule))}"
        )
    (scratch / "order.json").write_text(json.dumps(order))
    succeeded, output = run_tool([sys.executable, "-P", coby_child.__file__], scratch)
    if unknown := re.search(r"^UNKNOWN (\S+)", output, re.M):
        raise InputError(
            f"{'--as' if unknown[1] == lipids[0] else '--host'}: COBY has no shape for "
            f"{unknown[1]} with the beads that {force_field.place} gives it. Choose another "
            "lipid, or build by hand and use 'kappax init'."
        )
    if not succeeded:
        raise _NoRoomError(output.strip().rpartition("\n")[2][:300])
    return {
        name: _collected(scratch / f"{name}.gro", layout, held, force_field, lipids)
        for name, (layout, held) in systems.items()
    }


def _narrowed(ligand: Piece, radius: float) -> Piece:
    """About its long axis, as the lipids of COBY's own library are."""
    centred = ligand.positions - (centre := ligand.positions.mean(axis=0))
    axis = np.linalg.svd(centred)[2][0]
    across = centred - np.outer(centred @ axis, axis)
    if (widest := np.linalg.norm(across, axis=1).max()) <= radius:
        return ligand
    return replace(ligand, positions=centre + centred - (1 - radius / widest) * across)


def _fault(system: Packed, layout: Layout, held: int) -> str | None:
    lipids = [(x.name, x.positions) for x in system.pieces[held:] if x.name not in SOLVENT]
    beads = [np.empty((0, 3)), *(piece.positions for piece in system.pieces[:held])]
    return packing_fault(layout, lipids, np.concatenate(beads))


def pack(
    systems: dict[str, tuple[Layout, list[Piece]]],
    force_field: ForceField,
    lipids: list[str],
    bound: Piece | None,
    salt: float,
    scratch: Path,
    seed: int = 1,
) -> dict[str, Packed]:
    """A system's pieces keep their places among one another.

    The first of the `lipids` is the ligand. A `bound` copy lends it its shape, if COBY has none.
    """
    packed: dict[str, Packed] = {}
    left = systems
    for number, radius in enumerate(_RADII_NM, 1 + len(_RADII_NM) * (seed - 1)):
        try:
            shape = bound and _narrowed(bound, radius)
            packed |= _attempt(left, force_field, lipids, shape, salt, scratch, number)
        except _NoRoomError as error:
            problem = f"it stopped with {error}"
            continue
        faults = {name: _fault(packed[name], x, len(held)) for name, (x, held) in left.items()}
        if not (left := {name: systems[name] for name, fault in faults.items() if fault}):
            return packed
        problem = "; ".join(f"in {name}, {faults[name]}" for name in left)
    raise KappaxError(
        f"COBY packed no even bilayer in {len(_RADII_NM)} attempts: {problem}. Raise "
        f"--lipids-per-leaflet, lower the share of {lipids[0]} in --fractions or "
        "--site-fraction, or build by hand and use 'kappax init'."
    )
