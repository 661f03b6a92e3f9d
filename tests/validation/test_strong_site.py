"""A site so strong that a second copy leans on its exclusion wall whenever it is empty."""

import math

import numpy as np
import pytest

import kappax
from figures import plus_minus, record
from models import ring

LN_10 = math.log(10)
LONG = {"replicas": 4, "sampling.window": "400 ps", "sampling.restraint_window": "400 ps"}


def compared(engine, folder, depth, crowds, keys, picoseconds):
    """Rows of what is compared, kappax's value and the independent one, each with its error."""
    campaign = ring.write_campaign(folder, depth, crowds)
    ring.write_box(folder, depth, 1)
    results = kappax.run_campaign(campaign, folder / "out", overrides=keys)
    empty = ring.plain_run(engine.gmx, folder, "empty", "site1", picoseconds, without_ligand=True)
    inserted, rows = ring.inserted_ln_kappa(empty, depth), []
    for copies in crowds:
        site = results["sites"][f"with{copies}"]
        trace = [LN_10 * value for value in site["log10_kappa_trace"].values()]
        rows.append((f"ln κ(0) from {copies}", trace, inserted))
        assert np.all(np.diff([point["p_occ"] for point in site["curve"]]) >= 0)
    crowded = ring.plain_run(engine.gmx, folder, "crowded", f"site{copies}", picoseconds)
    counted, (point,) = ring.counted_ln_odds(crowded, copies), site["systems"][:1]
    assert point["x_of_box"] == pytest.approx((copies - 1) / 199)
    free = ring.free_fraction(crowded, copies)
    assert point["x"] == pytest.approx(free[0], abs=4 * math.hypot(free[1], point["x_error"]))
    near = min(site["curve"], key=lambda each: abs(each["x"] - free[0]))
    odds = math.log(near["kappa"] * near["x"]), near["ln_kappa_error"]
    rows.append((f"ln(odds) with {copies}", odds, counted))
    # The count gives the share ε of the well that passes for empty, and K / (1 + εK) = 1 at x50.
    share = math.exp(-counted[0]) - math.exp(-inserted[0]) / free[0]
    if share < 1:  # or else the count levels off below one half, and implies no x50
        slope = share / (1 - share)
        x50 = -inserted[0] - math.log(1 - share), math.hypot(inserted[1], slope * counted[1])
        ours = math.log(site["x50"]["value"]), math.hypot(trace[1], slope * odds[1])
        rows.append(("ln x50", ours, x50))
    assert any("press on the exclusion wall" in warning for warning in results["warnings"])
    return rows


def scores(rows):
    return [abs(ours[0] - other[0]) / math.hypot(ours[1], other[1]) for _, ours, other in rows]


def test_a_crowded_box_gives_kappa_at_trace_and_its_own_count(engine, tmp_path):
    """Four errors: the seed is fixed, but the trajectory differs from one processor to another."""
    rows = compared(engine, tmp_path, 6, [40], {}, picoseconds=300)
    assert max(scores(rows)) < 4, rows
    assert math.hypot(rows[0][1][1], rows[0][2][1]) < 0.6  # the cap would be 10 too low


@pytest.mark.slow
@pytest.mark.parametrize(("depth", "crowds"), [(6, [1, 40]), (4, [15])])
def test_a_strong_site_against_insertion_and_counting(engine, kept, depth, crowds):
    rows = compared(engine, kept / f"ring-{depth}", depth, crowds, LONG, picoseconds=3000)
    record(
        f"strong-site-{depth}",
        f"[a strong site](#a-strong-site) of depth {depth}, against insertion and counting",
        "within 3 errors",
        "; ".join(f"{name}: {plus_minus(*a)} against {plus_minus(*b)}" for name, a, b in rows),
        is_met=max(scores(rows)) < 3,
    )
