"""How often the 95 % intervals hold the truth, through the reduction and the stopping rule."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq

from figures import record
from kappax.reduction.results import reduce_store
from models import slow_modes, synthetic, walkers

pytestmark = pytest.mark.slow

WITH_SLOW_MODE, WITHOUT, OF_FIXED_WINDOWS = 500, 150, 150


def resumed(path, count, run):
    """`run` gives a row of numbers for a seed. Each is kept as it comes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = list(map(json.loads, path.read_text().splitlines())) if path.exists() else []
    with path.open("a", buffering=1) as kept:
        for seed in range(len(rows), count):
            rows.append([float(value) for value in run(seed)])
            kept.write(json.dumps(rows[-1]) + "\n")
    return np.array(rows).T


def trials(kept, count, has_slow_mode, model=slow_modes):
    def run(seed):
        is_covered, results = model.trial(seed, has_slow_mode=has_slow_mode)
        site = results["sites"]["site"]
        point = site["curve"][0]
        off = math.log(point["kappa"]) - slow_modes.true_ln_kappa(20, 25)
        reach = math.log(point["kappa_high"] / point["kappa"])
        return is_covered, site["converged"], off, point["ln_kappa_error"], reach

    return resumed(kept / f"coverage/{model.__name__}-{has_slow_mode}.jsonl", count, run)[:2]


@pytest.mark.parametrize(
    ("model", "name", "what"),
    [
        (slow_modes, "slow-mode", "by windows, with a slow mode"),
        (walkers, "switches", "by switches, with a slow mode and unsettled ends"),
    ],
    ids=["windows", "switches"],
)
def test_intervals_cover_in_spite_of_a_slow_mode_a_start_bias_and_stopping(kept, model, name, what):
    covered, converged = trials(kept, WITH_SLOW_MODE, has_slow_mode=True, model=model)
    shares = covered.mean(), covered[converged > 0].mean()
    record(
        f"coverage-{name}",
        f"[95 % intervals](#honest-errors) of ln κ {what}, run to a precision",
        "cover in 92 to 98 %",
        f"{100 * shares[0]:.1f} % of {WITH_SLOW_MODE} campaigns; {100 * shares[1]:.1f} % of the "
        f"{converged.sum():.0f} that were called converged",
        is_met=all(0.92 <= share <= 0.98 for share in shares),
        simulated=False,
    )


def test_without_a_slow_mode_few_campaigns_are_called_not_converged(kept):
    covered, converged = trials(kept, WITHOUT, has_slow_mode=False)
    record(
        "coverage-no-slow-mode",
        "the verdict on those campaigns without the slow mode",
        "at most 10 % not converged",
        f"{100 * (1 - converged.mean()):.1f} % of {WITHOUT}; the intervals cover in "
        f"{100 * covered.mean():.1f} %",
        is_met=converged.mean() >= 0.9,
        simulated=False,
    )


def test_the_intervals_of_h0_and_x50_cover_the_truth(kept):
    """A window holds about 50 independent samples, and starts 2σ from equilibrium."""
    true_x50 = brentq(lambda x: synthetic.true_kappa(x) * x - 1, 1e-9, 0.5)

    def run(seed):
        replicas = 3 if seed % 3 == 0 else 1
        store = synthetic.StoreInMemory(synthetic.plan(replicas, 1000))
        synthetic.Sampler(store, seed, 1000, memory=0.9, offset=2).fill(replicas)
        results = reduce_store(store)
        h0, x50 = results["bulk"]["h0_kcal_mol"], results["sites"][synthetic.SITE_NAME]["x50"]
        is_near = abs(h0["value"] - synthetic.H0 / 4.184) < 1.96 * h0["error"]
        return is_near, x50["low"] < true_x50 < x50["high"]

    shares = resumed(kept / "coverage/fixed.jsonl", OF_FIXED_WINDOWS, run).mean(axis=1)
    record(
        "coverage-fixed-windows",
        "95 % intervals of h⁰ and x50, with fixed windows and no slow mode",
        "cover in 90 to 99 %",
        f"{100 * shares[0]:.0f} % and {100 * shares[1]:.0f} % of {OF_FIXED_WINDOWS} campaigns",
        is_met=all(0.90 <= share <= 0.99 for share in shares),
        simulated=False,
    )
