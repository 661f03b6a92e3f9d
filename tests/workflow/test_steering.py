"""Running to a precision: on made-up samples whose best allocation is known, and for real."""

import math

import pytest

import kappax
from helpers import RT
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


def test_a_real_run_adds_windows_meets_its_target_and_is_not_repeated(
    engine, tmp_path, monkeypatch
):
    monkeypatch.setattr(
        "kappax.workflow.steering.LONGEST_STEP", 0.3
    )  # this path is about 1 RT long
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
    with pytest.raises(kappax.InputError, match="lower the target"):
        kappax.run_campaign(campaign, tmp_path / "out", overrides=keys, extend="10 ps")
