"""Which residues of two proteins correspond, by their sequences."""

import re
from collections.abc import Sequence

import gemmi
import numpy as np

_SHUFFLES = 30
_LEAST_SIGNIFICANCE = 5  # in standard deviations of the scores of shuffled sequences


def _aligned(first: Sequence[str], second: Sequence[str]) -> gemmi.AlignmentResult:
    return gemmi.align_string_sequences(first, second, [], gemmi.AlignmentScoring("b"))


def corresponding(first: Sequence[str], second: Sequence[str]) -> dict[int, int]:
    """From places in the first to those in the second; none if the two are unrelated.

    Any two membrane proteins share a fifth of their residues, so the test is whether the order of
    the residues matters to the score.
    """
    found, rng = _aligned(first, second), np.random.default_rng(1)
    chance = [_aligned(rng.permutation(first).tolist(), second).score for _ in range(_SHUFFLES)]
    if found.score - np.mean(chance) < _LEAST_SIGNIFICANCE * np.std(chance):
        return {}
    pairs, here, there = dict[int, int](), 0, 0
    for count, kind in re.findall(r"(\d+)([MID])", found.cigar_str()):
        if kind == "M":
            pairs |= {here + step: there + step for step in range(int(count))}
        here, there = here + int(count) * (kind != "D"), there + int(count) * (kind != "I")
    return pairs
