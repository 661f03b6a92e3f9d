"""The occupancy that the surveys count, where the ligand comes and goes in them."""

import numpy as np

from kappax.reduction.legs import ReducedLeg
from kappax.reduction.values import Json, plain
from kappax.thermo.correlation import error_of_means
from kappax.thermo.estimate import Estimate
from kappax.units import Floats

FEWEST_ARRIVALS = 10
_EMPTY = 1.5  # in walls: a ligand that rattles over the wall and returns has not left


def _arrivals(nearest: Floats, wall: float) -> int:
    is_inside = nearest[(nearest < wall) | (nearest > _EMPTY * wall)] < wall
    return int((is_inside[1:] & ~is_inside[:-1]).sum())


def _share(occupied: list[Floats], empty: list[Floats]) -> Estimate:
    """With the larger of the error within the surveys and that between them."""
    total = sum(each.sum() for each in (*occupied, *empty))
    share = float(sum(each.sum() for each in occupied) / total)
    parts = [
        len(a) * ((1 - share) * a - share * b) / total for a, b in zip(occupied, empty, strict=True)
    ]
    between = sum(part.mean() ** 2 for part in parts) * len(parts) / max(1, len(parts) - 1)
    return Estimate(share, max(error_of_means(parts, correlated=True), between**0.5))


def counted_occupancy(legs: list[ReducedLeg], x: float | None) -> Json | None:
    """Of the replicas of a pose's own system. None if too few ligands arrived to count by."""
    surveys = [leg.survey.arrays for leg in legs if "nearest_dbc" in leg.survey.arrays]
    wall = legs[0].record.site_walls.dbc_wall_nm
    arrivals = sum(_arrivals(survey["nearest_dbc"], wall) for survey in surveys)
    if arrivals < FEWEST_ARRIVALS:
        return None
    # Every survey starts bound. For a site that is mostly empty, that first stay is no fair sample.
    is_weak = np.mean([survey["occupied"].mean() for survey in surveys]) < 0.5
    starts = [int(is_weak * (s["nearest_dbc"][:-3] > _EMPTY * wall).argmax()) for s in surveys]
    occupied, empty = (
        [survey[name][start:] for survey, start in zip(surveys, starts, strict=True)]
        for name in ("occupied", "empty")
    )
    return {"x": x, "p_occ": plain(_share(occupied, empty)), "arrivals": arrivals}
