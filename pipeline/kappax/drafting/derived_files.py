"""The structure and the topology of a derived bilayer, as text."""

import os
import re
from pathlib import Path

import numpy as np

from kappax.drafting.recomposition import Recomposed
from kappax.errors import InputError
from kappax.files import SYSTEM_LIMIT, read_text
from kappax.systems.structure import Structure

_MOLECULES = re.compile(r"^[ \t]*\[\s*molecules\s*\]", re.I | re.M)
_INCLUDE = re.compile(r'^([ \t]*#\s*include\s*)["<]([^">\n]+)[">]', re.M)
_GRO_BOX = ([0, 1, 2, 0, 0, 1, 1, 2, 2], [0, 1, 2, 1, 2, 0, 2, 0, 1])
_GRO_NUMBERS = 100_000


def structure_text(source: Structure, derived: Recomposed, title: str) -> str:
    labels = source.labels(derived.atoms)
    residues = np.column_stack([derived.molecules, [number for *_, number in labels]])
    numbers = np.cumsum(np.diff(residues, axis=0, prepend=-1).any(axis=1)) % _GRO_NUMBERS
    rows = enumerate(zip(numbers, labels, derived.frame.positions[0], strict=True), 1)
    atoms = "".join(
        f"{number:5}{residue:5.5}{name:>5.5}{serial % _GRO_NUMBERS:5}{x:8.3f}{y:8.3f}{z:8.3f}\n"
        for serial, (number, (name, residue, _), (x, y, z)) in rows
    )
    box = " ".join(f"{length:9.5f}" for length in derived.frame.boxes[0][_GRO_BOX])
    return f"{title}\n{len(labels)}\n{atoms}{box}\n"


def topology_text(derived: Recomposed, folder: Path) -> str:
    """The user's own text, so that its #ifdef blocks still work, with includes from `folder`."""
    path = derived.topology.path
    head, *lists = _MOLECULES.split(read_text(path, comment=";", limit=SYSTEM_LIMIT))
    if len(lists) != 1 or re.search(r"^\s*[#\[]", lists[0], re.M):
        raise InputError(
            f"{path} does not end in one plain list of [ molecules ], so --fractions cannot change "
            "the counts. Put that list last, with no directive or intermolecular term after it."
        )

    def moved(include: re.Match[str]) -> str:
        if not (file := path.parent / include[2]).is_file():  # GROMACS's own, or in an unused block
            return include[0]
        target = file.parent.resolve() / file.name
        return f'{include[1]}"{os.path.relpath(target, folder.resolve())}"'

    counts = "".join(f"{name} {count}\n" for name, count in derived.topology.molecules)
    return f"{_INCLUDE.sub(moved, head)}[ molecules ]\n{counts}"
