"""A mutant channel against its wild type, and two cholesterols side by side, from the entry on."""

import json
import shutil

import pytest

import kappax
from figures import budget, built, core_hours, plus_minus, record
from helpers import shared_data
from kappax.campaign.toml import read_toml
from validation.test_channel import ENTRY, KCSA, TARGET_KCAL_MOL, TO_THE_TARGET, TRACE, outcome

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("engine")]

LARGEST_ERROR_KCAL_MOL, BETA2_CORE_HOURS = 0.4, 2


def with_error(estimate):
    return f"{plus_minus(estimate['value'], estimate['error'])} kcal/mol"


@pytest.fixture(scope="module")
def wild_type(kept):
    """As the tutorial runs it. The mutant is later added to its folder, so its result is kept."""
    folder = kept / "kcsa-mutant"
    if not (alone := folder / "wild-type").exists():
        campaign = built(folder, ENTRY, **KCSA, **TRACE)
        kappax.run_campaign(campaign, folder / "out", overrides=TO_THE_TARGET)
        shutil.copytree(folder / "out", alone, ignore=shutil.ignore_patterns("runs"))
    return json.loads((alone / "results.json").read_text())


def test_the_tutorials_site_converges(wild_type):
    record(
        "kcsa-trace",
        "[PG, PE and PC on KcsA](#real-proteins-by-exchange) at trace, as in the tutorial",
        f"converged at {TARGET_KCAL_MOL} kcal/mol",
        outcome(wild_type),
        is_met=wild_type["sites"]["kcsa"]["converged"],
    )


@pytest.mark.usefixtures("wild_type")
def test_kcsa_and_its_mutant_are_compared_by_their_selectivity_for_pg(kept):
    folder = kept / "kcsa-mutant"
    if len(read_toml(campaign := folder / "campaign.toml")["sites"]) == 1:
        mutant = KCSA | {"name": "mutant", "mutate": ["R64A", "R89A"]}
        kappax.build_campaign(shared_data(ENTRY), folder, **mutant, **TRACE)
    keys = {"compare": ["kcsa", "mutant"], "sampling.target_error": "0.35 kcal/mol"}
    keys |= budget("KAPPAX_KCSA_BUDGET")
    results = kappax.run_campaign(campaign, folder / "out", overrides=keys)
    found = kappax.compare_sites(folder / "out", "kcsa", "mutant")
    ddg = found["lipids"]["POPG"]["ddG_kcal_mol"]
    record(
        "kcsa-mutant",
        "[R64A/R89A against wild-type KcsA](comparing.md#a-mutant): ΔΔG of PG over PC, at trace",
        f"an error of at most {LARGEST_ERROR_KCAL_MOL} kcal/mol, with one definition",
        f"{with_error(ddg)}, from {core_hours(results):.1f} core-hours. {found['verdict']}",
        is_met=ddg["error"] <= LARGEST_ERROR_KCAL_MOL
        and not any("not defined alike" in warning for warning in found["warnings"]),
    )


def test_the_two_cholesterols_of_beta2_get_four_curves_within_a_budget(kept):
    """At trace alone, and with short surveys, or those would spend the whole budget."""
    folder, entry = kept / "beta2", "structures/beta2_with_3d4s_cholesterol.pdb"
    flags = {"ligand": "CLR 402", "keep": ["CLR 403"], "name": "402", "site_fraction": 0}
    campaign = built(folder, entry, residues="29-342", **flags)
    keys = {
        "sites.0.neighbour": {"name": "403", "ligand": "resname CHOL and resid 403"},
        "sites.0.further_systems": [],
        "sampling.equilibration": "1 ns",
        "sampling.survey": "2 ns",
        "sampling.budget": f"{BETA2_CORE_HOURS} core-hours",
    }
    results = kappax.run_campaign(campaign, folder / "out", overrides=keys)
    (found,) = results["neighbours"]
    record(
        "beta2-neighbours",
        "[two cholesterols](comparing.md#two-neighbouring-sites) on a stand-in for the β2 "
        "receptor's entry 3D4S, at trace",
        f"four curves, from a budget of {BETA2_CORE_HOURS} core-hours",
        f"a coupling of {with_error(found['coupling_kcal_mol'])} and a closure of "
        f"{with_error(found['closure_kcal_mol'])}, from {core_hours(results):.1f} core-hours. "
        f"{found['verdict']}",
        is_met=bool(found["curve"]) and (folder / "out/figures/402-and-403-states.svg").exists(),
    )
