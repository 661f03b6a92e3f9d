"""How often the 95 % intervals hold the truth, through the whole reduction."""

import numpy as np
import pytest
from scipy.optimize import brentq

from kappax.reduction.results import reduce_store
from models import steered, synthetic

CAMPAIGNS, SAMPLES = 210, 1000


@pytest.mark.slow
def test_the_intervals_of_h0_and_x50_cover_the_truth():
    """A window holds about 50 independent samples, and starts 2σ from equilibrium."""
    true_x50 = brentq(lambda x: synthetic.true_kappa(x) * x - 1, 1e-9, 0.5)
    covered = {1: [], 3: []}
    for seed in range(CAMPAIGNS):
        replicas = 3 if seed % 3 == 0 else 1
        store = synthetic.StoreInMemory(synthetic.plan(replicas, SAMPLES))
        synthetic.Sampler(store, seed, SAMPLES, memory=0.9, offset=2).fill(replicas)
        results = reduce_store(store)
        h0, x50 = results["bulk"]["h0_kcal_mol"], results["sites"][synthetic.SITE_NAME]["x50"]
        covered[replicas].append(
            (
                abs(h0["value"] - synthetic.H0 / 4.184) < 1.96 * h0["error"],
                x50["low"] < true_x50 < x50["high"],
            )
        )
    for replicas, hits in covered.items():
        print(f"{len(hits)} of {replicas} replica(s): h⁰ and x50 covered in", np.mean(hits, axis=0))
    shares = np.mean(covered[1] + covered[3], axis=0)
    print("all:", shares)
    assert all(0.90 <= share <= 0.99 for share in shares)


@pytest.mark.slow
def test_stopping_at_a_target_neither_biases_the_answer_nor_shrinks_its_error():
    true_x50 = brentq(lambda x: synthetic.true_kappa(x) * x - 1, 1e-9, 0.5)
    scores, covered = [], []
    for seed in range(CAMPAIGNS):
        results, _ = steered.steer(seed, 3 if seed % 3 == 0 else 1, target=0.2, memory=0.9)
        assert results["precision"]["stopped_by"] == "target"
        h0, site = results["bulk"]["h0_kcal_mol"], results["sites"][synthetic.SITE_NAME]
        value, error = site["log10_kappa_trace"].values()
        scores.append((value - np.log10(synthetic.true_kappa(0))) / error)
        covered.append(
            (
                abs(h0["value"] - synthetic.H0 / 4.184) < 1.96 * h0["error"],
                site["x50"]["low"] < true_x50 < site["x50"]["high"],
            )
        )
    shares, bias, spread = np.mean(covered, axis=0), np.mean(scores), np.std(scores, ddof=1)
    print(f"h⁰ and x50 covered in {shares}; ln κ off by {bias:.2f} ± {spread:.2f} of its errors")
    assert all(0.90 <= share <= 0.99 for share in shares)
    assert abs(bias) < 3 / CAMPAIGNS**0.5
