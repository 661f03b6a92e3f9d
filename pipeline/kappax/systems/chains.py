"""Name a receptor's residues so that no two have the same name."""

from itertools import pairwise
from string import ascii_uppercase

import MDAnalysis as mda
import numpy as np


def _starts(numbers: list[int], tags: list[tuple[object, ...]]) -> list[int]:
    """Where the file's tags change, or numbers fall and then repeat. A fusion's do not repeat."""
    cuts = [n for n in range(1, len(tags)) if tags[n] != tags[n - 1] or numbers[n] < numbers[n - 1]]
    starts = [0]
    for cut, end in pairwise([*cuts, len(tags)]):
        if tags[cut] != tags[cut - 1] or set(numbers[cut:end]) & set(numbers[starts[-1] : cut]):
            starts.append(cut)
    return starts


def chains_of(atoms: mda.AtomGroup) -> list[str]:
    """Of each atom; all empty if there is one chain. Lettered in order if the file does not say."""
    columns = [getattr(atoms, key, [""] * len(atoms)) for key in ("chainIDs", "segids", "molnums")]
    starts = _starts(atoms.resids.tolist(), list(zip(*columns, strict=True)))
    if len(starts) == 1:
        return [""] * len(atoms)
    names = [ascii_uppercase[n % 26] + str(n // 26 or "") for n in range(len(starts))]
    for column in columns[:2]:
        given = [str(column[start]).strip() for start in starts]
        # A chain may come back later in the file, with its cofactors.
        residues = set(zip(column, atoms.resids, getattr(atoms, "icodes", column), strict=True))
        if all(given) and len(set(given)) > 1 and len(residues) == len(atoms.residues):
            names = given
            break
    return [names[n] for n in np.repeat(range(len(starts)), np.diff([*starts, len(atoms)]))]


def residue_labels(atoms: mda.AtomGroup) -> list[str]:
    """Of each atom: 'TYR 278', or 'A/TYR 278' among several chains."""
    codes = getattr(atoms, "icodes", [""] * len(atoms))
    rows = zip(chains_of(atoms), atoms.resnames, atoms.resids, codes, strict=True)
    return [f"{chain}{'/' * bool(chain)}{name} {n}{code}" for chain, name, n, code in rows]
