"""The whole cycle against occupancies counted in unbiased runs."""

import math

import numpy as np
import pytest

import kappax
from figures import ln_kappa_at, plus_minus, record
from helpers import RT
from models import mixture
from models.counting import counted_ln_odds

NO_EXCLUSION = {"sites.0.near_radius": "0.001 A", "sites.0.shell_radius": "0.001 A"}


def run(folder, overrides):
    campaign = mixture.write_campaign(folder / "mixture-inputs")
    keys = {"sampling.switched_legs": []} | overrides  # or the folder keeps its last sampler
    return kappax.run_campaign(campaign, folder / "mixture", overrides=keys)


def ln_odds(results, gmx, folder, copies, *run):
    """Predicted and counted. The ligand that binds is one of the n, and sees the other n − 1."""
    counted, free = counted_ln_odds(gmx, folder, copies, *run)
    seen = free * (copies - 1) / (mixture.BEADS - 1)
    ln_kappa, error = ln_kappa_at(results["sites"]["cage"], seen)
    return (ln_kappa + math.log(copies / mixture.BEADS), error), counted


def compare(label, predicted, counted):
    gap, error = predicted[0] - counted[0], math.hypot(predicted[1], counted[1])
    print(
        f"{label}: ln(odds) predicted {predicted[0]:.2f} ± {predicted[1]:.2f}, counted "
        f"{counted[0]:.2f} ± {counted[1]:.2f}, apart by {gap:.2f} ± {error:.2f}"
    )
    return gap, error


@pytest.fixture(scope="module")
def effort(long):
    """Quick runs differ from one processor to the next, so they get a fourth error's room."""
    if long:
        return {"overrides": {"replicas": 4}, "ns": 20, "errors": 3, "largest_error": 0.15}
    overrides = {"replicas": 1, "sampling.window": "100 ps", "sampling.restraint_window": "60 ps"}
    overrides["sampling.restraint_strengths"] = [0, 0.1, 1]
    return {"overrides": overrides, "ns": 4, "errors": 4, "largest_error": 0.45}


@pytest.fixture(scope="module")
def results(folder, effort):
    return run(folder, effort["overrides"])


def test_the_predicted_occupancy_is_the_counted_one(engine, folder, long, effort, results):
    pairs = [ln_odds(results, engine.gmx, folder, n, effort["ns"]) for n in (10, 30, 60)]
    gaps, errors = np.array([compare("mixture", *pair) for pair in pairs]).T
    is_met = (abs(gaps) < effort["errors"] * errors).all() and errors.max() <= effort[
        "largest_error"
    ]
    if long:
        found = "; ".join(f"{plus_minus(*a)} against {plus_minus(*b)}" for a, b in pairs)
        record(
            "mixture-counting",
            "ln(odds) in [a model mixture](#a-model-mixture), against counts of 10, 30, 60 copies",
            "within 3 errors, of at most 0.15",
            found,
            is_met=is_met,
        )
    assert is_met


def test_switches_predict_the_counted_occupancy_too(engine, folder, effort, results):
    switched = {"sampling.switched_legs": ["site"], "sampling.switch": "24 ps"}
    results = run(folder, effort["overrides"] | switched)
    gap, error = compare("switches", *ln_odds(results, engine.gmx, folder, 30, effort["ns"]))
    assert abs(gap) < effort["errors"] * error
    assert error <= effort["largest_error"]


def test_the_mixture_is_far_from_ideal(results):
    h0 = results["bulk"]["h0_kcal_mol"]
    print(f"h⁰ = {h0['value'] * 4.184 / RT:.2f} ± {h0['error'] * 4.184 / RT:.2f} RT")
    assert h0["value"] > h0["error"]


@pytest.mark.slow
def test_without_the_exclusion_the_prediction_is_wrong(engine, folder, long, effort, results):
    unguarded = run(folder, effort["overrides"] | NO_EXCLUSION)
    assert not any("inside the site" in warning for warning in results["warnings"])
    assert any("inside the site" in warning for warning in unguarded["warnings"])
    right, wrong = (
        each["sites"]["cage"]["systems"][0]["dG_site_kcal_mol"] for each in (results, unguarded)
    )
    assert wrong["value"] < right["value"]
    if long:
        pair = ln_odds(unguarded, engine.gmx, folder, 30, effort["ns"])
        gap, error = compare("no exclusion", *pair)
        assert gap < -3 * error


@pytest.mark.slow
def test_two_overlapping_poses_give_the_counted_occupancy_of_their_union(
    engine, folder, long, effort
):
    shifts, wall = (-0.04, 0.04), 0.19
    first, second = (
        mixture.write_mixture(folder / "mixture-inputs", f"pose{i}", 30, cage=True, shift=shift)
        for i, shift in enumerate(shifts)
    )
    poses = {
        "sites.0.structure": first["structure"],
        "sites.0.further_poses": [second["structure"]],
        "sites.0.dbc_wall": f"{wall} nm",
    }
    briefer = {} if long else {"sampling.window": "30 ps", "sampling.restraint_window": "30 ps"}
    results = run(folder, effort["overrides"] | briefer | poses)
    pair = ln_odds(results, engine.gmx, folder, 30, effort["ns"], wall, shifts)
    gap, error = compare("two poses", *pair)
    assert abs(gap) < effort["errors"] * error
    assert error <= effort["largest_error"]
    one, other = results["sites"]["cage"]["poses"]
    print(f"overlap {other['overlap']['value']:.2f}")
    assert one["share"] + other["share"] == pytest.approx(1)
    assert one["overlap"]["value"] == 0
    assert other["overlap"]["value"] > 0.5
    assert any("cage, pose 2 overlaps" in warning for warning in results["warnings"])
    assert not any("inside the site" in warning for warning in results["warnings"])
