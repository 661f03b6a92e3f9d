"""Which chains are subunits of one protein, however each is numbered."""

from collections import Counter, defaultdict

from kappax.building.residue import Residue

_SAME_PROTEIN = 0.8  # of the residues of the shorter chain
_WORD = 3  # residues in a row, by which two numberings are matched


def _words(sequence: dict[int, str | None]) -> dict[tuple[str | None, ...], list[int]]:
    starts = defaultdict(list)
    for number in sequence:
        starts[tuple(sequence.get(number + step) for step in range(_WORD))].append(number)
    return starts


def like_chains(receptor: list[Residue], chain: str) -> dict[str, int]:
    """Each with how much higher its numbers are. This chain is among them."""
    sequences: dict[str, dict[int, str | None]] = defaultdict(dict)
    for residue in receptor:
        sequences[residue.chain][residue.number] = residue.parent
    own, found = sequences[chain], dict[str, int]()
    for name, other in sequences.items():
        theirs = _words(other)
        steps = Counter(
            b - a for word, starts in _words(own).items() for a in starts for b in theirs[word]
        )
        for step in (0, *dict(steps.most_common(1))):
            shared = sum(other.get(number + step) == parent for number, parent in own.items())
            if shared > _SAME_PROTEIN * min(len(own), len(other)):
                found.setdefault(name, step)
    return found
