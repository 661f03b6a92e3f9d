"""The activity in a bilayer does not depend on the walls that it was measured under."""

import math
from itertools import combinations

import numpy as np

import kappax
from figures import plus_minus, record
from models import bilayer

WALLS = {
    "narrow cone": ("6 A", "4 A", "35 deg"),
    "no cone": ("6 A", "4 A", "180 deg"),
    "wide cone": ("6 A", "4 A", "90 deg"),
    "deep slab": ("4 A", "1.5 A", "180 deg"),
    "high slab": ("9 A", "1.5 A", "180 deg"),
}
QUICK = {"sampling.survey": "300 ps", "sampling.window": "100 ps"}
# Two of the walls hold under 5 % of the copies, so their f needs a long survey.
LONG = {"sampling.survey": "20 ns", "sampling.window": "1.2 ns"}


def test_the_activity_is_the_same_under_all_walls(folder, long):
    campaign, found = bilayer.write_campaign(folder / "bilayer-inputs"), {}
    for name in list(WALLS)[: None if long else 2]:
        walls = dict(
            zip(("bulk.z_centre", "bulk.z_wall", "bulk.tilt_wall"), WALLS[name], strict=True)
        )
        overrides = walls | (LONG if long else QUICK)
        results = kappax.run_campaign(campaign, folder / "bilayer", overrides=overrides)
        (point,) = results["bulk"]["points"]
        found[name] = point["y"]
        terms = (
            f"{k} = {point[k]['value']:.2f} ± {point[k]['error']:.2f}"
            for k in ("y", "f", "dG_kcal_mol")
        )
        print(f"{name}: {', '.join(terms)}")
    gaps, errors = np.array(
        [
            (abs(first["value"] - second["value"]), math.hypot(first["error"], second["error"]))
            for first, second in combinations(found.values(), 2)
        ]
    ).T
    if long:  # a factor of 2 lies outside the 95 % interval of every pair
        ruled_out = (gaps + 1.96 * errors).max() < math.log(2) and errors.max() < math.log(2) / 3
        record(
            "model-bilayer-walls",
            "y in [a model bilayer](#a-model-bilayer) under five slabs and cones",
            "within 3 errors, and a factor of 2 ruled out",
            "; ".join(plus_minus(*y.values()) for y in found.values()),
            is_met=(gaps < 3 * errors).all() and ruled_out,
        )
    assert (gaps < 4 * errors).all() and errors.max() < 0.6
