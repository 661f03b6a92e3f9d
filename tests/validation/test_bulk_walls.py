"""The activity in a bilayer does not depend on the walls that it was measured under."""

import math
from itertools import combinations

import kappax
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
    for first, second in combinations(found.values(), 2):
        gap, error = first["value"] - second["value"], math.hypot(first["error"], second["error"])
        assert abs(gap) < (3 if long else 4) * error
        assert error < (math.log(2) / 3 if long else 0.6)
        if long:  # a factor of 2 lies outside the 95 % interval of every pair
            assert abs(gap) + 1.96 * error < math.log(2)
