"""The poses that most contacts lie near."""

from collections.abc import Iterator

import numpy as np

from kappax.finding.subunits import Turn
from kappax.systems.geometry import rmsd, superposed
from kappax.units import Floats

_CANDIDATES, _VOTERS = 3000, 20_000
_REFINEMENTS = 5
_APART = 1.5  # in walls: nearer than this, contacts are the rim of a pose that is found already


def distance(positions: Floats, pose: Floats, orders: list[list[int]]) -> Floats:
    """The DBC, as the least over the ligand's equivalent atom orders."""
    least: Floats = np.min([rmsd(positions, pose[order]) for order in orders], axis=0)
    return least


def images(pose: Floats, turns: list[Turn], orders: list[list[int]], wall: float) -> list[Floats]:
    """The pose on each subunit. One on an axis of symmetry counts once."""
    found: list[Floats] = []
    for turned in (turn(pose) for turn in turns):
        if all(distance(turned, earlier, orders) > wall for earlier in found):
            found.append(turned)
    return found


def _evenly(rows: Floats, most: int) -> Floats:
    return rows[:: -(-len(rows) // most)]


def _neighbours(candidates: Floats, voters: Floats, wall: float) -> Floats:
    first, second = ((x - voters[0]).reshape(len(x), -1) for x in (candidates, voters))
    limit, squares = candidates.shape[1] * wall**2, (second**2).sum(axis=1)
    blocks = np.array_split(first, len(first) // 200 + 1)
    return np.concatenate(
        [squares - 2 * x @ second.T < limit - (x**2).sum(axis=1, keepdims=True) for x in blocks]
    )


def _centre(start: Floats, contacts: Floats, wall: float) -> Floats:
    """A real shape at the mean place, since the mean of a turning molecule is shrunken."""
    pose = start
    for _ in range(_REFINEMENTS):
        if not len(near := contacts[rmsd(contacts, pose) < wall]):
            break
        mean = near.mean(axis=0)
        typical = near[rmsd(near, mean).argmin()][None]
        pose = superposed(typical, typical, mean)[0] if len(mean) > 2 else mean
    return pose


def commonest_poses(
    contacts: Floats, turns: list[Turn], orders: list[list[int]], wall: float
) -> Iterator[Floats]:
    some = _evenly(contacts, _VOTERS // len(turns) // len(orders))
    voters = np.concatenate([turn(some[:, order]) for turn in turns for order in orders])
    chosen = np.random.default_rng(0).permutation(len(voters))[:_CANDIDATES]
    is_near = _neighbours(voters[chosen].astype(np.float32), voters.astype(np.float32), wall)
    votes, is_free = is_near.sum(axis=1), np.ones(len(voters), bool)
    while is_free[chosen].any():
        best = chosen[np.where(is_free[chosen], votes, -1).argmax()]
        yield (pose := _centre(voters[best], voters[is_free], wall))
        taken = np.min([distance(voters, t(pose), orders) for t in turns], axis=0) < _APART * wall
        taken[best] = True
        votes -= is_near[:, taken & is_free].sum(axis=1)
        is_free &= ~taken
