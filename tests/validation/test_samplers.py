"""Switches against windows, and against answers that need neither."""

import math

import pytest

import kappax
from figures import ln_kappa_at, plus_minus, record
from models import cavity, charges, mixture, ring

pytestmark = pytest.mark.usefixtures("engine")

SWITCHED = {"sampling.switched_legs": ["site", "bulk", "exchange"], "seed": 2}
LARGEST_ERROR = 0.15


@pytest.mark.slow
def test_switches_take_off_the_charges_and_then_the_rest(tmp_path):
    """The ligand feels only itself, so the bulk's switches must equal the gas leg's windows."""
    keys = SWITCHED | {"sampling.lambdas": [0, 0.75, 1], "sampling.switch": "100 ps"}
    results = kappax.run_campaign(
        charges.write_polar_chain(tmp_path), tmp_path / "out", overrides=keys
    )
    assert [leg["sampler"] for leg in results["legs"]] == ["switches", "windows"]
    bulk, gas = results["bulk"]["points"][0]["dG_kcal_mol"], results["bulk"]["dG_gas_kcal_mol"]
    error = math.hypot(bulk["error"], gas["error"])
    assert abs(bulk["value"] - gas["value"]) < 4 * error < gas["value"] / 2


def strong_site(folder):
    keys = {"sampling.window": "400 ps", "sampling.restraint_window": "400 ps"}
    return ring.write_campaign(folder, 6, [1]), keys, [0]


def model_mixture(folder):
    return mixture.write_campaign(folder), {}, [0, 29 / 199]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "name"),
    [
        (strong_site, "[the strong site](#a-strong-site), at trace"),
        (model_mixture, "[the model mixture](#a-model-mixture), at trace and at x = 0.15"),
    ],
    ids=["strong", "mixture"],
)
def test_switches_and_windows_give_the_same_kappa(kept, model, name):
    campaign, keys, fractions = model(kept / f"samplers-{model.__name__}")
    sites = []
    for sampler, own in (("switches", SWITCHED | {"sampling.switch": "60 ps"}), ("windows", {})):
        overrides = keys | own | {"replicas": 4}
        results = kappax.run_campaign(campaign, campaign.with_name(sampler), overrides=overrides)
        sites += results["sites"].values()
    pairs = [[ln_kappa_at(site, x) for site in sites] for x in fractions]
    record(
        f"samplers-{model.__name__.replace('_', '-')}",
        f"ln κ by switches against that by windows, for {name}",
        f"within 2 errors, of at most {LARGEST_ERROR}",
        "; ".join(f"{plus_minus(*a)} against {plus_minus(*b)}" for a, b in pairs),
        is_met=all(
            abs(a[0] - b[0]) <= 2 * math.hypot(a[1], b[1]) <= 2 * LARGEST_ERROR for a, b in pairs
        ),
    )


@pytest.mark.slow
def test_an_exchange_by_switches_gives_the_counted_selectivities(engine, kept):
    folder, copies, plug = kept / "cavity-often", 14, cavity.PLUGS["often"]
    campaign = cavity.write_campaign(folder, copies, plug)
    keys = SWITCHED | {"sampling.target_error": "0.06 kcal/mol", "sampling.switch": "60 ps"}
    site = kappax.run_campaign(campaign, folder / "switched", overrides=keys)["sites"]["cage"]
    count, richest = cavity.Count(engine.gmx, folder, copies, plug, 12), site["systems"][0]
    assert richest["x"] > 0
    pairs = [
        (tuple(richest["lipids"][lipid]["ln_selectivity"].values()), count.ln_selectivity(lipid))
        for lipid in ("LIG", "RIV")
    ]
    record(
        "exchange-switched",
        "both selectivities in [that model fluid](#three-species-in-a-model-fluid) by switches, "
        "against counting",
        f"within 2 errors, of at most {LARGEST_ERROR}",
        "; ".join(f"{plus_minus(*a)} against {plus_minus(*b)}" for a, b in pairs),
        is_met=all(
            abs(a[0] - b[0]) <= 2 * math.hypot(a[1], b[1]) <= 2 * LARGEST_ERROR for a, b in pairs
        ),
    )
