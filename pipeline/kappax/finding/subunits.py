"""The turns that carry an oligomer onto itself, so that its equivalent sites can be pooled."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from kappax.finding.receptor import Receptor
from kappax.systems.geometry import best_rotations, rmsd
from kappax.units import Floats, Indices

_MOST_SUBUNITS, _SHORTEST_SUBUNIT = 24, 10
_ALIKE_NM = 0.4
_HISTIDINES = {"HIS", "HSD", "HSE", "HID", "HIE", "HISD", "HISE"}
_LEAST_SHARED = 0.8  # of the atoms of chains that are alike
_MOST_STRAYS = 0.05  # of the receptor's atoms, which a turn may carry to where none is


@dataclass(frozen=True)
class Turn:
    centre: Floats
    matrix: Floats

    def __call__(self, points: Floats) -> Floats:
        turned: Floats = (points - self.centre) @ self.matrix + self.centre
        return turned


def _repeats(receptor: Receptor) -> Indices:
    """Subunit, atom. This needs no chains, which a .gro file with running numbers does not show."""
    names = [residue for residue, *_ in receptor.identities]
    counts = range(min(_MOST_SUBUNITS, len(names) // _SHORTEST_SUBUNIT), 1, -1)
    count = next((n for n in counts if names[: len(names) // n] * n == names), 1)
    return np.arange(len(names)).reshape(count, -1)


def _is_same(residue: str, other: str) -> bool:
    """Programs choose each histidine's tautomer by themselves."""
    return residue == other or {residue, other} <= _HISTIDINES


def _like_chains(receptor: Receptor) -> Indices:
    """Chain, atom: what the longest chain and those like it all have.

    Ends may be missing, but a chain with a mutation is another.
    """
    chains: dict[str, dict[tuple[str, int, str], int]] = {}
    for atom, chain in enumerate(receptor.chains):
        chains.setdefault(chain, {})[receptor.identities[atom]] = atom
    longest = max(chains.values(), key=len)
    least = _LEAST_SHARED * len(longest)
    sequence = {(number, atom): residue for residue, number, atom in longest}
    alike = [
        own
        for own in chains.values()
        if len(own.keys() & longest) >= least
        and all(_is_same(sequence.get((n, atom), residue), residue) for residue, n, atom in own)
    ]
    shared = [key for key in longest if all(key in own for own in alike)]
    return np.array([[own[key] for key in shared] for own in alike], np.intp)


def symmetry_turns(receptor: Receptor, warnings: list[str]) -> list[Turn]:
    """The first does nothing."""
    subunits = max(_repeats(receptor), _like_chains(receptor), key=len)
    parts = receptor.positions[subunits]  # with side chains, which tell how a helix is turned
    whole, surface = parts.reshape(-1, 3), cKDTree(receptor.positions)
    centre = whole.mean(axis=0)
    turns = [Turn(centre, np.eye(3))]
    for part in parts[1:]:
        # With the centre among the points, even a straight helix has only one best turn.
        first, other = (np.vstack([x, np.tile(centre, (len(x), 1))]) for x in (parts[0], part))
        rough = Turn(centre, best_rotations(first[None], other)[0])
        places = cdist(rough(parts).mean(axis=1), parts.mean(axis=1)).argmin(axis=1)
        target = parts[places].reshape(-1, 3)
        turn = Turn(centre, best_rotations(whole[None], target)[0])
        # The other chains must share the symmetry, as a partner on one subunit does not.
        strays = surface.query(turn(np.delete(receptor.positions, subunits, 0)))[0] > _ALIKE_NM
        is_shared = strays.sum() < _MOST_STRAYS * len(receptor.positions)
        if len(set(places)) == len(parts) and rmsd(turn(whole), target) < _ALIKE_NM and is_shared:
            turns.append(turn)
    if len(turns) == 1 < len(parts) and any(receptor.chains):
        warnings.append(
            f"The receptor has {len(parts)} like subunits, but no rotation carries it onto itself "
            "in the first frame, so their sites are counted apart."
        )
    return turns
