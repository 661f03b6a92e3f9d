"""The activity in a bilayer does not depend on the walls that it was measured under."""

import math
from itertools import combinations

import kappax
from models import amphiphile

WALLS = {
    "narrow cone": ("10 A", "6 A", "35 deg"),
    "no cone": ("10 A", "6 A", "180 deg"),
    "wide cone": ("10 A", "6 A", "90 deg"),
    "deep slab": ("5 A", "2.5 A", "180 deg"),
    "high slab": ("13 A", "2.5 A", "180 deg"),
}
QUICK = {
    "sampling.equilibration": "100 ps",
    "sampling.survey": "200 ps",
    "sampling.window": "60 ps",
}


def test_the_activity_is_the_same_under_all_walls(folder, long):
    campaign, found = amphiphile.write_campaign(folder / "amphiphile-inputs"), {}
    for name in list(WALLS)[: None if long else 2]:
        walls = dict(
            zip(("bulk.z_centre", "bulk.z_wall", "bulk.tilt_wall"), WALLS[name], strict=True)
        )
        overrides = walls | ({} if long else QUICK)
        results = kappax.run_campaign(campaign, folder / "amphiphile", overrides=overrides)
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
        assert error < (math.log(2) / 3 if long else 1)
        if long:  # a factor of 2 lies outside the 95 % interval of every pair
            assert abs(gap) + 1.96 * error < math.log(2)
