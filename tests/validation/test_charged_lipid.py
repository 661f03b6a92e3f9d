"""PG, PE and PC beside a cholesterol: their exchange, with its ion, against counting."""

import math

import pytest

import kappax
from figures import budget, effort, ln_kappa_at, plus_minus, record
from models import charged_lipids, neighbours
from models.charged_lipids import LEAFLET, LIPIDS, PAIRS

PLAIN_NS, CHOOSING_FRAMES, LARGEST_ERROR = 40, 300, 0.25
KEYS = {"sampling.target_error": "0.14 kcal/mol", "sampling.survey": "1 ns"}


@pytest.mark.slow
def test_the_selectivities_and_the_odds_of_real_lipids_are_the_counted_ones(engine, kept):
    (folder := kept / "charged-lipid").mkdir(parents=True, exist_ok=True)
    name, pg = charged_lipids.plain_run(engine.gmx, folder, PLAIN_NS), PAIRS["POPG"]
    seen = {lipid: pair.neighbours(folder, name) for lipid, pair in PAIRS.items()}
    pose = pg.commonest_pose(seen["POPG"][:CHOOSING_FRAMES], within_nm=1.3)
    shares = {x: pg.share_of_a_copy(pose, frames[CHOOSING_FRAMES:]) for x, frames in seen.items()}
    counted = {x: neighbours.ln_ratio(shares[x], shares["POPC"]) for x in ("POPG", "POPE")}
    odds = pg.counted_ln_odds(pose, seen["POPG"][CHOOSING_FRAMES:])
    print("counted:", counted, odds)
    campaign = charged_lipids.write_campaign(
        folder, pg.write_site(folder, name, pose, seen["POPG"])
    )
    keys = KEYS | budget("KAPPAX_CHARGED_BUDGET")
    results = kappax.run_campaign(campaign, folder / "out", overrides=keys)
    site = results["sites"]["neighbour"]
    own = site["systems"][0]
    pairs = {
        f"ln s of {lipid}": (tuple(own["lipids"][lipid]["ln_selectivity"].values()), count)
        for lipid, count in counted.items()
    }
    ln_kappa, error = ln_kappa_at(site, own["x"])
    pairs["ln(odds) of POPG"] = (ln_kappa + math.log(LEAFLET["POPG"] / LIPIDS), error), odds
    gaps = [(abs(a[0] - b[0]), math.hypot(a[1], b[1])) for a, b in pairs.values()]
    found = (f"{x}: {plus_minus(*a)} against {plus_minus(*b)}" for x, (a, b) in pairs.items())
    record(
        "charged-lipid-counting",
        "[PG, PE and PC on a sterol](#real-lipids-by-exchange) by exchange, against counting",
        f"within 2 errors, of at most {LARGEST_ERROR}",
        f"{'; '.join(found)}, from {effort(results)}",
        is_met=all(gap <= 2 * error <= 2 * LARGEST_ERROR for gap, error in gaps),
    )
