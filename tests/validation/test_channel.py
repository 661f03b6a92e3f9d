"""Phospholipids on real proteins, by exchange, from the entry to the report."""

import math

import numpy as np
import pytest
from scipy.stats import chi2

import kappax
from figures import budget, built, core_hours, plus_minus, record, with_definition
from helpers import RT

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("engine")]

ENTRY = "phospholipid/1k4c.pdb.xz"
KCSA = {"chain": "C", "assembly": True, "ligand": "DGA", "as_lipid": "POPG", "name": "kcsa"}
KCSA |= {"host": "POPC:2,POPE:1"}
TRACE, SEEDS = {"fractions": [0], "site_fraction": 0}, (1, 2, 3, 4)
TARGET_KCAL_MOL = 0.3
TO_THE_TARGET = {"sampling.target_error": f"{TARGET_KCAL_MOL} kcal/mol"}
LARGE_LIPIDS = {
    "PIP2 on KCNQ4": (
        "pip2/7byl.pdb.xz",
        {"chain": "A,C,E,G", "residues": "74-335", "ligand": "A/PT5 701", "other_leaflet": "POPC"},
    ),
    "cardiolipin on the ADP/ATP carrier": ("cardiolipin/1okc.pdb.xz", {"ligand": "CDL 800"}),
}


def at_trace(results, lipid):
    """Its ln selectivity, with the error."""
    (site,) = results["sites"].values()
    (system,) = (each for each in site["systems"] if not each["x"])
    return tuple(system["lipids"][lipid]["ln_selectivity"].values())


def outcome(results):
    (site,) = results["sites"].values()
    lipids = [f"{x} {plus_minus(*at_trace(results, x))}" for x in list(site["lipids"])[:-1]]
    return (
        f"ln s at trace: {', '.join(lipids)}; log₁₀ κ(0) = "
        f"{plus_minus(*site['log10_kappa_trace'].values())}, from {core_hours(results):.1f} "
        f"core-hours. {site['verdict']}"
    )


def first_seed(kept):
    campaign = built(kept / "kcsa", ENTRY, **KCSA, seed=SEEDS[0])
    keys = TO_THE_TARGET | budget("KAPPAX_KCSA_BUDGET")
    return kappax.run_campaign(campaign, kept / "kcsa/out", overrides=keys)


def test_pg_on_kcsa_converges(kept):
    whole = first_seed(kept)
    record(
        "kcsa",
        "[PG, PE and PC on KcsA](#real-proteins-by-exchange), at trace and at 30 % PG",
        f"converged at {TARGET_KCAL_MOL} kcal/mol",
        outcome(whole),
        is_met=whole["sites"]["kcsa"]["converged"]
        and "kcsa-lipids.svg" in (kept / "kcsa/out/report.html").read_text(),
    )


def same_site_at_trace(kept, seed, replaces):
    """Until the selectivity meets the target. κ would take much longer, for its well leg."""
    campaign = built(kept / f"kcsa-{seed}", ENTRY, **KCSA, **TRACE, seed=seed)
    keys = TO_THE_TARGET | {"ligand": {"molecule": "POPG", "replaces": replaces}}
    keys |= with_definition(campaign, kept / "kcsa/out/definitions/kcsa.toml")
    for hours in np.arange(0.75, 4, 0.25):
        keys["sampling.budget"] = f"{hours} core-hours"
        results = kappax.run_campaign(campaign, campaign.with_name("out"), overrides=keys)
        if at_trace(results, "POPG")[1] * RT / 4.184 <= TARGET_KCAL_MOL:
            break
    return results


def test_four_seeds_of_kcsa_agree_and_the_cycle_of_three_lipids_closes(kept):
    """The first seed defines the site, and exchanges PE for PC. A fifth exchanges PG for PE."""
    repeats = [first_seed(kept), *(same_site_at_trace(kept, seed, "POPC") for seed in SEEDS[1:])]
    values, errors = np.transpose([at_trace(results, "POPG") for results in repeats])
    mean, error = np.average(values, weights=errors**-2), (errors**-2).sum() ** -0.5
    probability = chi2.sf((((values - mean) / errors) ** 2).sum(), len(SEEDS) - 1)
    to_pe = at_trace(same_site_at_trace(kept, 5, "POPE"), "POPG")
    from_pe = at_trace(repeats[0], "POPE")
    through = to_pe[0] + from_pe[0], math.hypot(to_pe[1], from_pe[1])
    record(
        "kcsa-repeats",
        "ln s of PG [on KcsA](#real-proteins-by-exchange) from four seeds, and by way of PE",
        f"each to {TARGET_KCAL_MOL} kcal/mol, χ² with p > 0.05; the two ways within 2 errors",
        f"{'; '.join(map(plus_minus, values, errors))}: p = {probability:.2g}; by way of PE "
        f"{plus_minus(*through)}",
        is_met=probability > 0.05
        and errors.max() * RT / 4.184 <= TARGET_KCAL_MOL
        and abs(through[0] - mean) <= 2 * math.hypot(through[1], error),
    )


@pytest.mark.parametrize(
    ("lipid", "sampler"),
    [*((lipid, "windows") for lipid in LARGE_LIPIDS), ("PIP2 on KCNQ4", "switches")],
)
def test_a_large_lipid_gets_a_report_within_a_budget(kept, lipid, sampler):
    """The two samplers share a folder, and so its surveys and its well leg."""
    entry, flags = LARGE_LIPIDS[lipid]
    campaign = built(kept / (name := entry.partition("/")[0]), entry, **flags, **TRACE)
    keys = {"sampling.target_error": "0.5 kcal/mol", "sampling.budget": "1.5 core-hours"}
    keys |= {"sampling.switched_legs": ["exchange"] if sampler == "switches" else []}
    results = kappax.run_campaign(campaign, out := campaign.with_name("out"), overrides=keys)
    record(
        f"{name}-{sampler}",
        f"[{lipid}](#real-proteins-by-exchange), at trace, by {sampler}",
        "a report with a curve, from a budget of 1.5 core-hours",
        outcome(results),
        is_met=(out / "report.html").exists()
        and all(x["curve"] for x in results["sites"].values()),
    )
