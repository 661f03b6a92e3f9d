"""A predicted model's confidence in each residue (pLDDT), and the ends that lack it."""

import re
from collections.abc import Iterable
from itertools import groupby

import gemmi
import numpy as np

from kappax.building.residue import Residue
from kappax.errors import InputError

CONFIDENT = 70  # of 100, as AlphaFold's makers draw the line
_SHORTEST_STRETCH = 5  # of confident residues, since a loose end may have one or two
_PREDICTORS = re.compile(r"alphafold|colabfold|esmfold|openfold|plddt|_ma_qa_metric", re.I)


def confidence_scale(structure: gemmi.Structure, text: str) -> float | None:
    """From the B column to a scale of 100, or None if that column holds no confidence.

    An experiment's file may name a predictor as the source of its first model. A bare model shows
    itself by values that are high, and the same throughout each residue.
    """
    method = dict(structure.info).get("_exptl.method", "")
    if method and not re.search("THEORETICAL|PREDICT", method.upper()):
        return None
    values = [
        [atom.b_iso for atom in residue]
        for chain in structure[0]
        for residue in chain
        if residue.find_atom("CA", "*") and len(residue) > 1
    ]
    firsts = [each[0] for each in values]
    if len(set(firsts)) < 2 or not 0 <= min(firsts) <= max(firsts) <= 100:
        return None
    scale = 100 if max(firsts) <= 1 else 1
    is_bare = all(len(set(each)) == 1 for each in values) and scale * np.median(firsts) >= CONFIDENT
    return scale if is_bare or _PREDICTORS.search(text) else None


def doubtful_residues(residues: Iterable[Residue]) -> list[Residue]:
    return [r for r in residues if r.confidence is not None and r.confidence < CONFIDENT]


def loose_ends(residues: list[Residue], source: str) -> list[Residue]:
    """Of each chain, all before its first confident stretch and after its last."""
    ends = []
    for name, members in groupby(residues, lambda residue: residue.chain):
        chain = list(members)
        if not doubtful_residues(chain):
            continue
        starts = [
            start
            for start in range(len(chain) - _SHORTEST_STRETCH + 1)
            if not doubtful_residues(chain[start : start + _SHORTEST_STRETCH])
        ]
        if not starts:
            raise InputError(
                f"{source}: no part of chain {name} is predicted with a pLDDT of {CONFIDENT} or "
                "more. Give a better model, or name the residues to keep in --residues."
            )
        ends += chain[: starts[0]] + chain[starts[-1] + _SHORTEST_STRETCH :]
    return ends
