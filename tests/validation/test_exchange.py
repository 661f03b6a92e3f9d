"""An exchange in a model fluid of three species, against counting and against decoupling."""

import math

import numpy as np
import pytest

import kappax
from figures import ln_kappa_at, plus_minus, record
from models import cavity
from models.cavity import PLUGS

COPIES, PLAIN_NS, LARGEST_ERROR = 14, 48, 0.15
SEEN = (COPIES - 1) / (cavity.BEADS - 1)
TO_A_TARGET = {"sampling.target_error": "0.05 kcal/mol", "sampling.pilot": "60 ps"}
# Half way, the soft core lets a host onto the plug, and from there the last window would crash.
TO_A_TARGET["sampling.exchange_lambdas"] = [0, 0.5, 0.75, 1]
QUICK = {
    "replicas": 1,
    "bulk.systems": [{"structure": f"bulk_{COPIES}.gro", "topology": f"bulk_{COPIES}.top"}],
    "sampling.equilibration": "10 ps",
    "sampling.survey": "100 ps",
    "sampling.window": "160 ps",
    "sampling.interval": "0.4 ps",
    "sampling.exchange_lambdas": [0, 0.4, 0.7, 1],
}
SWITCHED = {"sampling.switched_legs": ["exchange"], "sampling.switch": "48 ps"}


def ln_selectivity(site, lipid):
    curve = site["lipids"][lipid]["curve"]
    x, found = [p["x"] for p in curve], [p["ln_selectivity"] for p in curve]
    return tuple(np.interp(SEEN, x, [each[key] for each in found]) for key in ("value", "error"))


def apart(first, second):
    return abs(first[0] - second[0]), math.hypot(first[1], second[1])


def test_an_exchange_gives_the_counted_kappa_and_selectivities(engine, tmp_path):
    """The tolerance is less than ln 2, so a factor of 2 in κ would show."""
    campaign = cavity.write_campaign(tmp_path, COPIES, PLUGS["often"])
    site = kappax.run_campaign(campaign, tmp_path / "out", overrides=QUICK)["sites"]["cage"]
    count = cavity.Count(engine.gmx, tmp_path, COPIES, PLUGS["often"], 4)
    gap, error = apart(ln_kappa_at(site, SEEN), count.ln_kappa())
    print(f"ln κ is off by {gap:.2f} ± {error:.2f}")
    assert gap < 3.5 * error < math.log(2)
    for lipid in ("LIG", "RIV"):
        gap, error = apart(ln_selectivity(site, lipid), count.ln_selectivity(lipid))
        print(f"ln s of {lipid} is off by {gap:.2f} ± {error:.2f}")
        assert gap < 3.5 * error < count.ln_selectivity(lipid)[0]
    samples = kappax.read_samples(tmp_path / "out", "well cage")
    is_leaning = samples.nearest_other_dbc.values < cavity.WALL_NM
    assert is_leaning.any()
    assert not samples["empty"].values[is_leaning].any()


def test_an_exchange_by_switches_gives_the_counted_selectivity(engine, tmp_path):
    """The tolerance is less than the selectivity, so a wrong sign or a doubled work would show."""
    campaign = cavity.write_campaign(tmp_path, COPIES, PLUGS["often"])
    results = kappax.run_campaign(campaign, tmp_path / "out", overrides=QUICK | SWITCHED)
    assert "switches" in {leg["sampler"] for leg in results["legs"]}
    counted = cavity.Count(engine.gmx, tmp_path, COPIES, PLUGS["often"], 4).ln_selectivity("LIG")
    gap, error = apart(ln_selectivity(results["sites"]["cage"], "LIG"), counted)
    print(f"ln s is off by {gap:.2f} ± {error:.2f}")
    assert gap < 4 * error < counted[0]


@pytest.mark.slow
@pytest.mark.parametrize("well", PLUGS)
def test_an_exchange_equals_counting_and_decoupling(engine, kept, well):
    folder, plug = kept / f"cavity-{well}", PLUGS[well]
    count, sites = cavity.Count(engine.gmx, folder, COPIES, plug, PLAIN_NS), []
    for copies, exchanged in ((COPIES, True), (1, False)):
        path = cavity.write_campaign(folder, copies, plug, exchanged=exchanged)
        results = kappax.run_campaign(path, path.with_suffix(""), overrides=TO_A_TARGET)
        sites.append(results["sites"]["cage"])
    pairs = {
        f"counting at x = {SEEN:.2f}": (ln_kappa_at(sites[0], SEEN), count.ln_kappa()),
        "decoupling at trace": tuple(ln_kappa_at(site, 0) for site in sites),
    }
    selectivity = ln_selectivity(sites[0], "LIG"), count.ln_selectivity("LIG")
    found = [
        f"{plus_minus(*a)} against {plus_minus(*b)} by {name}" for name, (a, b) in pairs.items()
    ]
    gaps = [apart(*pair) for pair in pairs.values()]
    record(
        f"exchange-{well}",
        "ln κ by exchange in [a model fluid](#three-species-in-a-model-fluid), whose host fills "
        f"the well {math.exp(count.ln_share('SOL')[0]):.2%} of the time",
        f"within 2 errors, of at most {LARGEST_ERROR}; a selectivity of 2 RT or more",
        "; ".join([*found, "ln s = " + " against ".join(plus_minus(*x) for x in selectivity)]),
        is_met=all(gap <= 2 * error <= 2 * LARGEST_ERROR for gap, error in gaps)
        and selectivity[1][0] >= 2,
    )
