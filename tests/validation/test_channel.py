"""A charged lipid on a real channel, from the entry to the report. It is too brief to converge."""

import pytest

import kappax
from figures import plus_minus, record
from helpers import shared_data

KCSA = {"chain": "C", "assembly": True, "ligand": "DGA", "as_lipid": "POPG", "host": "POPE"}
SMALL = {"site_fraction": 0.25, "lipids_per_leaflet": 36}
BRIEF = {
    "replicas": 2,
    "sampling.equilibration": "0.2 ns",
    "sampling.survey": "0.3 ns",
    "sampling.window": "50 ps",
    "sampling.restraint_window": "0.3 ns",
}


@pytest.mark.slow
def test_pg_on_kcsa_gets_a_report_that_says_it_is_not_converged(engine, kept):
    if not (campaign := kept / "kcsa/campaign.toml").exists():
        entry = shared_data("phospholipid/1k4c.pdb.xz")
        kappax.build_campaign(entry, campaign.parent, **KCSA, **SMALL)
    results = kappax.run_campaign(campaign, out := campaign.with_name("out"), overrides=BRIEF)
    (site,) = results["sites"].values()
    spent = sum(results["cost"][f"{kind}_core_hours"] for kind in ("window", "survey"))
    kappa = plus_minus(*site["log10_kappa_trace"].values())
    record(
        "kcsa",
        "[PG on KcsA](#built-systems), from the entry to the report",
        "a curve, and the verdict that so brief a run has not converged",
        f"log₁₀ κ(0) = {kappa} from {spent:.2f} core-hours. {site['verdict']}",
        is_met=site["curve"] and site["converged"] is False and (out / "report.html").exists(),
    )
