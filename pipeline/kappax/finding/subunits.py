"""The turns that carry an oligomer onto itself, so that its equivalent sites can be pooled."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from kappax.finding.contacts import Receptor
from kappax.systems.geometry import best_rotations, rmsd
from kappax.units import Floats

_MOST_SUBUNITS, _SHORTEST_SUBUNIT = 24, 10
_ALIKE_NM = 0.4


@dataclass(frozen=True)
class Turn:
    centre: Floats
    matrix: Floats

    def __call__(self, points: Floats) -> Floats:
        turned: Floats = (points - self.centre) @ self.matrix + self.centre
        return turned


def _subunit_count(residues: list[str]) -> int:
    names = [residue.split()[0] for residue in residues]
    counts = range(min(_MOST_SUBUNITS, len(names) // _SHORTEST_SUBUNIT), 1, -1)
    return next((n for n in counts if names[: len(names) // n] * n == names), 1)


def symmetry_turns(receptor: Receptor) -> list[Turn]:
    """The first does nothing. Subunits must have the same residues, and follow one another."""
    whole = receptor.positions  # with side chains, which tell a helix from one that is turned
    parts = whole.reshape(_subunit_count(receptor.residues), -1, 3)
    centre = whole.mean(axis=0)
    turns = [Turn(centre, np.eye(3))]
    for part in parts[1:]:
        # With the centre among the points, even a straight helix has only one best turn.
        first, other = (np.vstack([x, np.tile(centre, (len(x), 1))]) for x in (parts[0], part))
        rough = Turn(centre, best_rotations(first[None], other)[0])
        places = cdist(rough(parts).mean(axis=1), parts.mean(axis=1)).argmin(axis=1)
        target = parts[places].reshape(-1, 3)
        turn = Turn(centre, best_rotations(whole[None], target)[0])
        if len(set(places)) == len(parts) and rmsd(turn(whole), target) < _ALIKE_NM:
            turns.append(turn)
    return turns
