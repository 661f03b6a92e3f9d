"""How often the 95 % intervals hold the truth, through the whole reduction."""

import numpy as np
import pytest
from scipy.optimize import brentq

from kappax.reduction.results import reduce_store
from models import synthetic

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
