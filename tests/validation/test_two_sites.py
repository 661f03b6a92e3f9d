"""A mutant against insertion, and two coupled sites against counting, in a model fluid."""

import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

import kappax
from figures import plus_minus, record
from helpers import RT
from kappax.cli.main import app
from kappax.store.samples import Store
from models import two_sites

KCAL, LARGEST_ERROR = RT / 4.184, 0.15
QUICK = {
    "replicas": 1,
    "sampling.equilibration": "6 ps",
    "sampling.survey": "16 ps",
    "sampling.window": "60 ps",
    "sampling.lambdas": [0, 1],
    "sampling.restraint_window": "200 ps",
    "sampling.restraint_strengths": [0, 1],
}
LONG = {"replicas": 4, "sampling.window": "300 ps", "sampling.survey": "300 ps"}
LONG |= {"sampling.lambdas": [0, 0.55, 1], "sampling.restraint_window": "800 ps"}
LONG |= {"sampling.restraint_strengths": [0, 0.1, 1], "sampling.interval": "0.4 ps"}


@pytest.fixture(scope="module")
def effort(long):
    """Quick runs differ from one processor to the next, so they get more room."""
    if long:
        return {"keys": LONG, "copies": 12, "counted": [6, 12], "ps": 80000, "errors": 2}
    return {"keys": QUICK, "copies": 8, "counted": [6, 9], "ps": 2000, "errors": 4}


@pytest.fixture(scope="module")
def out(folder, effort):
    campaign = two_sites.write_campaign(folder / "two-sites", effort["copies"])
    kappax.run_campaign(campaign, campaign.with_name("out"), overrides=effort["keys"], cores=1)
    return campaign.with_name("out")


@pytest.fixture(scope="module")
def results(out):
    return json.loads((out / "results.json").read_text())


def apart(first, second):
    return abs(first[0] - second[0]), math.hypot(first[1], second[1])


def against(pair):
    return " against ".join(plus_minus(*each) for each in pair)


def test_a_mutants_ddg_is_that_by_insertion(engine, long, effort, out):
    done = CliRunner().invoke(app, ["compare", str(out), "first", "mutant", "--json"])
    ddg = json.loads(done.stdout)["ddG_kcal_mol"]
    frames = two_sites.plain_run(engine.gmx, out.parent, 0, 3000 if long else 300)
    inserted = two_sites.inserted_volumes(frames).of(lambda volume: -np.log(volume[1] / volume[0]))
    gap, error = apart(*(pair := ((ddg["value"] / KCAL, ddg["error"] / KCAL), inserted)))
    print(f"ΔΔG is {against(pair)} RT")
    if long:
        record(
            "mutant-insertion",
            "[ΔΔG of two receptors](comparing.md#how-it-is-checked) in a model fluid, in RT",
            f"within 2 errors of insertion, of at most {LARGEST_ERROR}",
            against(pair),
            is_met=gap <= 2 * error <= 2 * LARGEST_ERROR,
        )
    assert gap < effort["errors"] * error < inserted[0]


def test_the_verdict_of_a_comparison_names_its_sites(out):
    done = CliRunner().invoke(app, ["compare", str(out), "first", "mutant"])
    assert "onverged for mutant against first: " in done.stdout


def test_only_two_different_sites_of_the_folder_are_compared(out):
    with pytest.raises(kappax.InputError, match="Its sites are: 'first', 'second'"):
        kappax.compare_sites(out, "wild", "mutant")
    with pytest.raises(kappax.InputError, match="named twice"):
        kappax.compare_sites(out, "mutant", "mutant")


def ln_probability(curve, state, x):
    fractions = np.log([point["x"] for point in curve])
    value, error = (np.array([p[state][key] for p in curve]) for key in ("value", "error"))
    return tuple(np.interp(np.log(x), fractions, each) for each in (np.log(value), error / value))


def test_the_four_states_are_the_counted_ones(engine, long, effort, out, results):
    (found,), pairs, couplings = results["neighbours"], {}, []
    for copies in effort["counted"]:
        frames = two_sites.plain_run(engine.gmx, out.parent, copies, effort["ps"])
        x, counted = two_sites.counted_states(frames, copies)
        for i, state in enumerate(two_sites.STATES):
            truth = counted.of(lambda weights, i=i: np.log(weights[i] / weights.sum()))
            pairs[f"{state} at x = {x:.3f}"] = ln_probability(found["curve"], state, x), truth
        couplings.append(counted.of(lambda w: np.log(w[1] * w[2] / w[0] / w[3])))
    coupling, closure = (
        [found[key][part] / KCAL for part in ("value", "error")]
        for key in ("coupling_kcal_mol", "closure_kcal_mol")
    )
    text = "; ".join(f"{name}: {against(pair)}" for name, pair in pairs.items())
    text += f"; the coupling is {plus_minus(*coupling)} RT at trace, and counted "
    text += " and ".join(plus_minus(*each) for each in couplings)
    text += f"; the closure is {plus_minus(*closure)} RT"
    print(text)
    gaps = [apart(*pair) for pair in pairs.values()]
    if long:
        record(
            "neighbours-counting",
            "ln p of the four states of [two coupled sites](comparing.md#how-it-is-checked) in a "
            "model fluid, against counting",
            f"within 2 errors, of at most {LARGEST_ERROR}; a coupling of 1 RT or more",
            text,
            is_met=all(gap <= 2 * error <= 2 * LARGEST_ERROR for gap, error in gaps)
            and min(couplings)[0] >= 1,
        )
    assert all(gap < effort["errors"] * error for gap, error in gaps)
    assert abs(closure[0]) < 4 * closure[1]
    assert coupling[0] > 0.6  # three errors under the counted one, and 0 if the neighbour is lost


def test_the_neighbour_stays_filled_or_empty(out, results):
    """The rooms are weak, so with no walls a ligand would come or go within a window."""
    store = Store.open(out)
    for site in store.plan().sites[:2]:
        for system in site.systems:
            leg = system.legs[0].id
            for arrays in (store.window(leg, name).arrays for name in store.window_lengths(leg)):
                assert ("intruders" in arrays) != ("no other copies" in system.name)
                assert not arrays.get("intruders", np.zeros(1)).any()
                assert system.is_neighbour_empty or arrays["neighbour_inside"].mean() > 0.7
    page = (out / "report.html").read_text()
    assert "the coupling of first and second" in page and "mutant against first: at trace" in page
