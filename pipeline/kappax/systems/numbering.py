"""Residue numbers as the file has them.

Where a number falls, MDAnalysis may take it for a column that overflowed, and then renumbers all
that follows: a chain after a hetero group 6001 would start at 10001.
"""

from collections.abc import Iterable
from itertools import islice

import MDAnalysis as mda

_PDB, _GRO = (slice(22, 26), 10_000), (slice(0, 5), 100_000)
NUMBERED_FORMATS = {".pdb": _PDB, ".ent": _PDB, ".gro": _GRO}


def _counted_on(numbers: Iterable[int], period: int) -> list[int]:
    """A true overflow, from 9999 to 0, does count on for as long as the numbers are consecutive."""
    counted: list[int] = []
    for number in numbers:
        step = (number - counted[-1]) % period if counted and counted[-1] >= period - 1 else None
        counted.append(counted[-1] + step if step is not None and step <= 1 else number)
    return counted


def restore_residue_numbers(universe: mda.Universe, lines: Iterable[str], suffix: str) -> None:
    columns, period = NUMBERED_FORMATS[suffix]
    if suffix == ".gro":
        records: Iterable[str] = islice(lines, 2, None)
    else:
        records = (line for line in lines if line.lstrip().startswith(("ATOM", "HETATM")))
    fields = [line[columns] for line in islice(records, len(universe.atoms))]
    by_residue = dict(zip(universe.atoms.resindices.tolist(), fields, strict=False))
    try:
        numbers = [int(by_residue[index]) for index in range(len(universe.residues))]
    except (ValueError, KeyError):  # letters or stars, which MDAnalysis has its own rules for
        return
    universe.residues.resids = _counted_on(numbers, period)
