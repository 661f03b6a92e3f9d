"""An anionic lipid beside a cationic one, with its counter-ion, against counting."""

import math

import pytest

import kappax
from figures import budget, effort, ln_kappa_at, plus_minus, record
from models import charged_lipids
from models.charged_lipids import COPIES, LIPIDS, PAIR

PLAIN_NS, CHOOSING_FRAMES, LARGEST_ERROR = 14, 300, 0.5


@pytest.mark.slow
def test_the_predicted_odds_of_a_charged_lipid_are_the_counted_ones(engine, kept):
    (folder := kept / "charged-lipid").mkdir(parents=True, exist_ok=True)
    name = charged_lipids.plain_run(engine.gmx, folder, PLAIN_NS)
    seen = PAIR.neighbours(folder, name)
    pose = PAIR.commonest_pose(seen[:CHOOSING_FRAMES], within_nm=1.3)
    counted = PAIR.counted_ln_odds(pose, seen[CHOOSING_FRAMES:])
    print("counted:", counted)
    campaign = charged_lipids.write_campaign(folder, PAIR.write_site(folder, name, pose, seen))
    keys = {"sampling.target_error": "0.28 kcal/mol", "sampling.survey": "2 ns"}
    keys |= budget("KAPPAX_CHARGED_BUDGET")
    results = kappax.run_campaign(campaign, folder / "out", overrides=keys)
    ln_kappa, error = ln_kappa_at(results["sites"]["neighbour"], (COPIES - 1) / (LIPIDS - 1))
    predicted, combined = ln_kappa + math.log(COPIES / LIPIDS), math.hypot(error, counted[1])
    record(
        "charged-lipid-counting",
        "ln(odds) of [an anionic lipid](#a-charged-lipid) on a cationic one, against counting",
        f"within 2 errors, of at most {LARGEST_ERROR}",
        f"{plus_minus(predicted, error)} against {plus_minus(*counted)}, from {effort(results)}",
        is_met=abs(predicted - counted[0]) <= 2 * combined <= 2 * LARGEST_ERROR,
    )
