"""Running to a precision: on made-up samples whose best allocation is known, and for real."""

import math
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

import kappax
from helpers import RT
from kappax.store.samples import Store
from models import brief, mixture, steered, synthetic

KCAL = RT / 4.184


def samples(store, leg):
    return sum(store.lengths[f"{leg}-r1"].values())


def test_the_target_is_met_and_time_goes_where_it_is_worth_most():
    results, store = steered.steer(seed=1, replicas=1, target=0.1)
    precision, site = results["precision"], results["sites"][synthetic.SITE_NAME]
    assert precision["stopped_by"] == "target"
    assert 0.06 * KCAL < precision["error_kcal_mol"] <= 0.1 * KCAL
    ln_kappa, error = (math.log(10) * value for value in site["log10_kappa_trace"].values())
    assert abs(ln_kappa - math.log(synthetic.true_kappa(0))) < 3 * error <= 0.3
    # The legs are alike but for their cost, so the ratio should be near √9, shared by two ends.
    assert 1.3 < samples(store, "x0.0") / samples(store, "site") < 4
    assert samples(store, "x0.2") < samples(store, "x0.0")


def test_the_budget_ends_a_run_and_the_results_say_so():
    results, _ = steered.steer(seed=2, replicas=1, target=0.03, budget=10)
    assert results["precision"]["stopped_by"] == "budget"
    assert 8 < results["cost"]["window_core_hours"] <= 10
    assert any("the budget is spent" in warning for warning in results["warnings"])


@pytest.mark.parametrize("spare_seconds", [0, 450, 3000])
def test_added_windows_stay_within_the_budget(monkeypatch, spare_seconds):
    def seconds(plan):
        return sum(
            steered.SECONDS_PER_SAMPLE.get(leg.partition("-")[0], 1) * sum(windows.values())
            for leg, windows in plan.windows_by_leg().items()
        )

    monkeypatch.setattr("kappax.planning.groups.LONGEST_STEP", 0.05)
    legs = SimpleNamespace(
        window_between=lambda label, before, after, share: f"{before}+{share:.3f}",
        replica=lambda *_: None,
    )
    pilots = synthetic.plan(1, steered.PILOT)
    budget = seconds(pilots) + spare_seconds
    steering, store = steered.begin(3, 1, target=0.3, budget=budget / 3600, legs=legs)
    store.lengths = pilots.windows_by_leg()
    steering.extend()
    assert budget - steered.PILOT <= seconds(steering.plan) <= budget
    names = [name for windows in steering.plan.windows_by_leg().values() for name in windows]
    assert any("+" in name for name in names) == bool(spare_seconds)
    assert steering.plan.goal.ended_by == (None if spare_seconds else "budget")


def test_a_real_run_adds_windows_meets_its_target_and_is_not_repeated(
    engine, tmp_path, monkeypatch
):
    monkeypatch.setattr("kappax.planning.groups.LONGEST_STEP", 0.3)  # this path is about 1 RT long
    campaign = mixture.write_campaign(tmp_path, window=None)
    keys = {key: value for key, value in brief.BRIEF.items() if key != "sampling.window"}
    keys |= {"sites": [], "sampling.segment": "100 ps", "sampling.lambdas": [0, 1]}
    keys |= {"sampling.target_error": "0.15 kcal/mol", "sampling.pilot": "10 ps"}
    results = kappax.run_campaign(campaign, tmp_path / "out", overrides=keys)
    assert results["precision"]["stopped_by"] == "target"
    assert results["precision"]["error_kcal_mol"] <= 0.15
    assert results["legs"][0]["least_overlap"] > 0.03
    brief.assert_exactly_the_planned_samples(tmp_path / "out")
    runs = brief.segments(tmp_path / "out")
    assert len({name.split("/")[2] for name in runs}) > 2
    assert kappax.run_campaign(campaign, tmp_path / "out", overrides=keys) == results
    assert brief.segments(tmp_path / "out") == runs


def test_by_default_a_site_runs_to_a_precision_and_can_be_extended(engine, tmp_path):
    campaign, out = mixture.write_campaign(tmp_path, window=None), tmp_path / "out"
    keys = {key: value for key, value in brief.BRIEF.items() if key != "sampling.window"}
    keys |= {"sampling.segment": "100 ps", "sampling.pilot": "20 ps"}
    keys |= {"sampling.lambdas": [0, 0.65, 0.9, 1], "sampling.restraint_window": "200 ps"}
    keys |= {"sampling.restraint_strengths": [0, 0.1, 1], "replicas": 2}
    keys |= {"sampling.target_error": "0.3 kcal/mol", "sites.0.structure": "site_1.gro"}
    keys |= {
        "sites.0.topology": mixture.write_mixture(tmp_path, "site_1", 1, cage=True)["topology"]
    }
    assert kappax.check_campaign(campaign)["target_kcal_mol"] == pytest.approx(0.2)
    precision = kappax.run_campaign(campaign, out, overrides=keys)["precision"]
    assert precision["stopped_by"] == "target"
    assert precision["error_kcal_mol"] <= 0.3
    before = Store.open(out).plan().windows_by_leg()

    def box_at(leg, window, row):
        (run,) = (out / "runs" / leg).glob(f"{window}/0-*")
        return np.loadtxt(run / "COLVAR")[row, -9]

    names = [f"coul1.000_vdw{value:.4f}" for value in (0, 0.65, 0.9, 1)]
    for leg in (leg for leg in before if not leg.startswith("restraint")):
        chain = names if int(leg.split("-")[1][1:]) % 2 else ["relaxation", *reversed(names)]
        if chain[0] == "relaxation":  # the ligand grows back in steps of at most 0.1
            steps = sorted((out / "runs" / leg).glob("relaxation-towards-*"), reverse=True)
            bridges = [
                [p.name for p in steps if f"-{end}-" in p.name] for end in ("0.6500", "0.0000")
            ]
            assert list(map(len, bridges)) == [2, 6]
            chain = [*chain[:3], *bridges[0], chain[3], *bridges[1], chain[4]]
        for earlier, later in pairwise(chain):
            assert box_at(leg, later, 0) == pytest.approx(box_at(leg, earlier, -1), abs=1e-3)

    with pytest.raises(kappax.InputError, match="whole number of sampling intervals"):
        kappax.run_campaign(campaign, out, overrides=keys, extend="0.3 ps")
    kappax.run_campaign(campaign, out, overrides=keys, extend="4 ps")
    brief.assert_exactly_the_planned_samples(out)
    for leg, windows in Store.open(out).plan().windows_by_leg().items():
        added = 0 if leg.startswith("restraint") else 20
        assert all(windows[name] >= count + added for name, count in before[leg].items())
