"""Campaigns that share nothing but the site's definition must scatter as their errors say."""

import json
import math
import shutil

import numpy as np
import pytest
from scipy.stats import chi2

import kappax
from figures import built, core_hours, plus_minus, record, with_definition
from helpers import RT

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("engine")]

SITE, SEEDS, TARGET_KCAL_MOL = "mu-opioid", (1, 2, 3, 4), 0.4
OPIOID = {"chain": "A", "residues": "65-347", "ligand": "CLR 404", "name": SITE}
OPIOID |= {"fractions": [0], "site_fraction": 0}
WINDOWS_NS = 150  # for a variance of 1 RT² in the site's leg; see docs/performance.md


def repeat(kept, seed):
    """Its results, and the core-hours that the verdict expected in all after the pilots."""
    campaign = built(kept / f"opioid-{seed}", "structures/5c1m.pdb", **OPIOID, seed=seed)
    out, keys = campaign.with_name("out"), {"sampling.target_error": f"{TARGET_KCAL_MOL} kcal/mol"}
    if seed != SEEDS[0]:
        keys |= with_definition(campaign, kept / f"opioid-{SEEDS[0]}/out/definitions/{SITE}.toml")
    if not (forecast := campaign.with_name("forecast.json")).exists():
        pilots = kappax.run_campaign(
            campaign, out, overrides=keys | {"sampling.budget": "0.001 core-hours"}
        )
        more = pilots["sites"][SITE]["core_hours_to_converge"]
        forecast.write_text(json.dumps(core_hours(pilots) + more))
    return kappax.run_campaign(campaign, out, overrides=keys), json.loads(forecast.read_text())


def ln_kappa(results):
    return [math.log(10) * x for x in results["sites"][SITE]["log10_kappa_trace"].values()]


def site_leg(results):
    """Its ΔG with the error, in RT, and the nanoseconds that a variance of 1 RT² takes."""
    value, error = (4.184 / RT * x for x in results["sites"][SITE]["dG_site_kcal_mol"].values())
    samples = sum(leg["samples"] for leg in results["legs"] if leg["name"] == f"site {SITE}")
    return value, error, error**2 * samples / 1000


def test_a_campaign_of_the_opioid_site_converges(kept):
    results, forecast = repeat(kept, SEEDS[0])
    spent, (*energy, nanoseconds) = core_hours(results), site_leg(results)
    record(
        "opioid-site",
        "ln κ(0) of cholesterol at [the μ-opioid site](#the-μ-opioid-site)",
        f"converged at {TARGET_KCAL_MOL} kcal/mol, for half to twice the forecast after its pilots",
        f"{plus_minus(*ln_kappa(results))}, from {spent:.1f} core-hours where {forecast:.1f} were "
        f"forecast; ΔG_site = {plus_minus(*energy)} RT, or {nanoseconds:.0f} ns for 1 RT",
        is_met=results["sites"][SITE]["converged"] and 0.5 <= spent / forecast <= 2,
    )


def test_four_campaigns_of_the_opioid_site_agree(kept):
    repeats, forecasts = zip(*(repeat(kept, seed) for seed in SEEDS), strict=True)
    values, errors = np.transpose(list(map(ln_kappa, repeats)))
    misfit = (((values - np.average(values, weights=errors**-2)) / errors) ** 2).sum()
    probability, spent = chi2.sf(misfit, len(SEEDS) - 1), np.array(list(map(core_hours, repeats)))
    shutil.rmtree(kept / "opioid-merged", ignore_errors=True)
    merged = kappax.merge_outputs([kept / f"opioid-{x}/out" for x in SEEDS], kept / "opioid-merged")
    ratios, gain = spent / forecasts, WINDOWS_NS / np.mean([site_leg(x)[2] for x in repeats])
    record(
        "independent-campaigns",
        "the same from four seeds",
        "all converged, χ² with p > 0.05, half to twice the forecasts, and 4 times cheaper than "
        "windows",
        f"{'; '.join(map(plus_minus, values, errors))}: p = {probability:.2g}, and merged "
        f"{plus_minus(*ln_kappa(merged))}; {spent.min():.1f} to {spent.max():.1f} core-hours, or "
        f"{ratios.min():.1f} to {ratios.max():.1f} times the forecasts; {gain:.1f} times cheaper",
        is_met=all(results["sites"][SITE]["converged"] for results in repeats)
        and probability > 0.05
        and np.abs(np.log2(ratios)).max() <= 1
        and gain >= 4,
    )
