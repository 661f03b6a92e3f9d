"""Position restraints that hold a receptor and its bound ligand to the input structure."""

import re
from collections.abc import Collection

import numpy as np

from kappax.systems.geometry import Frames
from kappax.systems.structure import Structure
from kappax.systems.system import System
from kappax.systems.topology import with_one_renamed
from kappax.units import Floats, Indices

_BACKBONE = ("BB", "CA")
_TYPE, _SYSTEM, _MOLECULES = "[ moleculetype ]\n", "[ system ]\n", "[ molecules ]\n"


def protein_backbone(system: System, lipids: Collection[str]) -> Indices:
    """One atom or bead of each amino acid. A calcium ion has the same name, but stands alone."""
    names = np.array(system.structure.names)
    kinds = [m for n, m in system.molecules.items() if n not in (*lipids, system.ligand.name)]
    backbones = [m[np.isin(names[m], _BACKBONE)] for m in kinds]
    chains = [b for b, m in zip(backbones, kinds, strict=True) if len(b) >= 3 * len(m)]
    return np.sort(np.concatenate([np.empty(0, np.intp), *chains]))


def receptor_frame(system: System, lipids: Collection[str], fit_atoms: list[int]) -> Indices:
    """The backbone; or for a receptor that is no protein, all its heavy atoms."""
    if len(backbone := protein_backbone(system, lipids)):
        return backbone
    own = [m[np.isin(m, fit_atoms).any(axis=1)].ravel() for m in system.molecules.values()]
    atoms: Indices = np.concatenate(own)
    return atoms[system.heavy[atoms]]


def in_one_piece(frame: Frames, atoms: Indices) -> Floats:
    """Their positions, each in the image nearest to the closest atom that is placed already."""
    points = frame.at(atoms)[0]
    placed: Floats = points.copy()
    gaps = np.full(len(atoms), np.inf)
    is_left, newest = np.ones(len(atoms), bool), 0
    for _ in atoms[1:]:
        is_left[newest] = False
        steps = frame.nearest_image((points - placed[newest])[None])[0]
        lengths = np.linalg.norm(steps, axis=1)
        is_nearer = is_left & (lengths < gaps)
        placed[is_nearer], gaps[is_nearer] = placed[newest] + steps[is_nearer], lengths[is_nearer]
        newest = int(np.where(is_left, gaps, np.inf).argmin())
    return placed


def reference_text(structure: Structure, atoms: Indices, box: Floats) -> str:
    """A .gro file with these atoms in one piece, and their centre moved to its place in `box`.

    GROMACS moves the reference as a rigid body when the box changes. If a boundary cut through it,
    its parts would be pushed together or apart by as much as the box's edge changes.
    GROMACS 2026 takes a reference to be in the run's first box, whatever box its file gives.
    """
    frame = structure.frame
    positions = frame.positions[0].copy()
    positions[atoms] = in_one_piece(frame, atoms)
    centre = positions[atoms].mean(axis=0)
    positions += centre @ np.linalg.inv(frame.boxes[0]) @ box - centre
    return structure.gro_text(positions, box)


def _size(molecule: str) -> int:
    listings = re.findall(r"^\[ atoms \]\n(.*?)\n\n", molecule, re.M | re.S)
    return sum(len(listing.splitlines()) for listing in listings)


def tethered_text(topology: str, atoms: Indices, force_constant: float) -> str:
    """A topology that kappax wrote, with these atoms of the system restrained.

    A restraint belongs to a type, so each molecule that has one becomes a type of its own.
    """
    definitions, _, rest = topology.partition(_SYSTEM)
    title, _, rest = rest.partition(_MOLECULES)
    listing, _, intermolecular = rest.partition("\n\n")
    parameters, *blocks = definitions.split(_TYPE)
    types = {block.split(maxsplit=1)[0]: block for block in blocks}
    entries = [(name, int(count)) for name, count in map(str.split, listing.splitlines())]
    renamed: list[tuple[str, int]] = []
    start, springs = 0, f" 1{f' {force_constant:g}' * 3}\n"
    for name, count in entries:
        size, run = _size(types[name]), [(name, count)]
        copies, places = np.divmod(
            atoms[(atoms >= start) & (atoms < start + count * size)] - start, size
        )
        for copy in np.unique(copies)[::-1]:  # from the last, so that the others keep their numbers
            own = f"KAPPAX_HELD_{len(types)}"
            lines = "".join(f"{place + 1}{springs}" for place in places[copies == copy])
            types[own] = f"{own}{types[name][len(name) :]}[ position_restraints ]\n{lines}\n"
            run = with_one_renamed(run, name, int(copy), own)
        renamed += [entry for entry in run if entry[1]]
        start += count * size
    used = dict(renamed)
    return "".join(
        [
            parameters,
            *(_TYPE + block for name, block in types.items() if name in used),
            f"{_SYSTEM}{title}{_MOLECULES}",
            *(f"{name} {count}\n" for name, count in renamed),
            f"\n{intermolecular}",
        ]
    )
