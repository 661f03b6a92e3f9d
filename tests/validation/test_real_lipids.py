"""The default protocol on Martini cholesterol, against counting and against itself."""

import math

import pytest

import kappax
from figures import budget, effort, ln_kappa_at, plus_minus, record
from models import sterols
from models.sterols import PAIR

pytestmark = pytest.mark.slow

COPIES, PLAIN_NS, LARGEST_ERROR = (14, 8), (12, 26), 0.35
OTHER_WALLS = {"bulk.z_centre": "11 A", "bulk.z_wall": "1 A", "bulk.tilt_wall": "15 deg"}


@pytest.fixture(scope="module")
def folder(kept):
    (kept / "sterols").mkdir(parents=True, exist_ok=True)
    return kept / "sterols"


@pytest.fixture(scope="module")
def plain_runs(engine, folder):
    return [
        sterols.plain_run(engine.gmx, folder, *run) for run in zip(COPIES, PLAIN_NS, strict=True)
    ]


def predicted_ln_odds(site, copies):
    """The receptor is one of its leaflet's cholesterols, and any of the others may bind."""
    ln_kappa, error = ln_kappa_at(site, (copies - 1) / (sterols.LIPIDS - 1))
    return ln_kappa + math.log((copies - 1) / sterols.LIPIDS), error


def test_the_predicted_odds_are_the_counted_ones(folder, plain_runs):
    seen = [PAIR.neighbours(folder, name) for name in plain_runs]
    pose = PAIR.commonest_pose(seen[0])
    counts = [PAIR.counted_ln_odds(pose, each) for each in seen]
    print("counted:", counts)
    sites = [PAIR.write_site(folder, n, pose, s) for n, s in zip(plain_runs, seen, strict=True)]
    del seen
    campaign = sterols.write_campaign(folder, plain_runs, sites)
    results = kappax.run_campaign(
        campaign, folder / "out", overrides=budget("KAPPAX_COUNTING_BUDGET")
    )
    site, found, is_met = results["sites"]["neighbour"], [], True
    for copies, counted in zip(COPIES, counts, strict=True):
        predicted = predicted_ln_odds(site, copies)
        error = math.hypot(predicted[1], counted[1])
        is_met &= abs(predicted[0] - counted[0]) <= 2 * error <= 2 * LARGEST_ERROR
        found.append(
            f"{plus_minus(*predicted)} against {plus_minus(*counted)} with {copies} a leaflet"
        )
    record(
        "real-lipids-counting",
        "ln(odds) of [one cholesterol on another](#real-lipids), against counting",
        f"within 2 errors, of at most {LARGEST_ERROR}, at two concentrations",
        f"{'; '.join(found)}; from {effort(results)}",
        is_met=is_met,
    )


def test_the_bulk_walls_drop_out(folder, plain_runs):
    """Each y is run to 0.23, so that the two together stay within the bound."""
    campaign, points = sterols.write_campaign(folder, plain_runs[:1]), []
    keys = {"sampling.target_error": "0.14 kcal/mol"} | budget("KAPPAX_WALLS_BUDGET")
    keys |= {"reuse": ["out"]} if (folder / "out/samples.zarr").exists() else {}
    for walls in ({}, OTHER_WALLS):
        results = kappax.run_campaign(campaign, folder / "walls", overrides=keys | walls)
        points.append(results["bulk"]["points"][0] | {"effort": effort(results)})
    first, second = (point["y"] for point in points)
    error = math.hypot(first["error"], second["error"])
    found = (
        f"{plus_minus(*point['y'].values())} with ± {point['walls']['z_wall_A']:g} Å and "
        f"{point['walls']['tilt_wall_deg']:g}° (f = {point['f']['value']:.2f}; {point['effort']})"
        for point in points
    )
    record(
        "real-lipids-walls",
        "y of [Martini cholesterol](#real-lipids) under two slabs and cones",
        f"within 2 errors, of at most {LARGEST_ERROR}",
        "; ".join(found),
        is_met=abs(first["value"] - second["value"]) <= 2 * error <= 2 * LARGEST_ERROR,
    )
