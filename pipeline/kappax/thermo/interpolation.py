"""From a few simulated concentrations to any x."""

from collections.abc import Sequence

import numpy as np

from kappax.thermo.solution import distinct_fractions
from kappax.units import Floats, Indices

FARTHEST_REACH = 2.0  # beyond the last two points, in steps between them
# Points that close would give a slope of pure noise. A site is judged by the ratio of two x,
# since a few copies of a strong binder make it quite unlike itself at trace.
_SAME_BULK_FRACTION, _SAME_LN_FRACTION = 0.01, 0.1


def like_concentrations(places: Floats) -> list[Indices]:
    """A site's systems in groups, by rising x."""
    return distinct_fractions(np.log(places + 1e-30).tolist(), _SAME_LN_FRACTION)


def saturating(change: Floats, share: Floats) -> Floats:
    """How far a logarithm has moved after that share of the way, if one other copy moves it.

    The quantity itself is then straight if it rises, and its inverse if it falls.
    """
    return np.asarray(np.sign(change) * np.log1p(share * np.expm1(np.abs(change))))


def _steps(groups: list[Indices], places: Floats, x: Floats) -> tuple[Floats, Floats, Floats]:
    """By x: each point's weight in the group below and in that above, and the share of the way."""
    means = np.array([np.isin(range(len(places)), group) / len(group) for group in groups])
    if len(groups) == 1:
        alone = np.tile(means, (len(x), 1))
        return alone, alone, np.zeros(len(x))
    fractions = means @ places
    upper = np.clip(np.searchsorted(fractions, x), 1, len(groups) - 1)
    low, high = fractions[upper - 1], fractions[upper]
    share = np.clip((x - low) / (high - low), 1 - FARTHEST_REACH, FARTHEST_REACH)
    return means[upper - 1], means[upper], share


def straight_weights(places: Sequence[float], x: Floats) -> Floats:
    """Of each bulk point in a line through its neighbours, by x and point."""
    groups = distinct_fractions(places, _SAME_BULK_FRACTION)
    below, above, share = _steps(groups, np.array(places), x)
    return np.asarray(below + share[:, None] * (above - below))


def between_forms(places: Floats, logs: Floats, x: Floats) -> tuple[Floats, Floats]:
    """A site's logarithms by row and x, midway between straight and saturating, with the error."""
    below, above, share = _steps(like_concentrations(places), places, x)
    start, change = logs @ below.T, logs @ (above - below).T
    straight, bent = change * share, saturating(change, share.clip(min=0))
    beyond = np.abs(change * (share - share.clip(0, 1)))
    return start + (straight + bent) / 2, np.abs(straight - bent) / 4 + beyond / 2
