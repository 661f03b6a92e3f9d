from types import SimpleNamespace

import numpy as np
import pytest

from kappax.reduction.diagnostics import LegSamples, disagreement, sampling_doubts, shared_drift
from kappax.reduction.legs import drift_remarks
from kappax.store.records import LegRecord
from kappax.thermo.estimate import Estimate


def leg(count=400, spread=1.0, drift=0.0, seed=1):
    """Two windows with a Gaussian energy gap."""
    rng = np.random.default_rng(seed)
    trend = np.linspace(-drift, drift, count)
    gaps = [rng.normal(sign * spread**2 / 2, spread, count) + trend for sign in (1, -1)]
    potentials = [np.outer(gap, [0, 1]) for gap in gaps]
    return LegSamples(
        ["a", "b"], potentials, [g[:, None] for g in gaps], np.full((2, 1), 0.5), [count] * 2
    )


def doubts(**fault):
    samples = leg(**fault)
    return " ".join(sampling_doubts(samples, samples.estimate()))


def test_good_samples_raise_no_doubt():
    assert doubts() == ""


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"count": 8}, "2 of 2 windows have under 10"),
        ({"spread": 5.0}, "windows a and b overlap by only"),
        ({"drift": 0.6}, "still drifting"),
    ],
)
def test_each_fault_is_named(fault, said):
    assert said in doubts(**fault)


def test_a_drift_that_is_lost_in_the_noise_of_one_leg_shows_in_many():
    """The halves differ by `drift`: 1.4 errors of one leg, and 7 of the mean of 25."""
    assert doubts(drift=0.1) == ""
    assert "+0.1 RT" in shared_drift([leg(drift=0.1, seed=seed).drift for seed in range(25)])[0]
    assert shared_drift([leg(seed=seed).drift for seed in range(25)]) == []


def test_replicas_are_judged_by_their_own_errors():
    assert disagreement([Estimate(value, 0.5) for value in (0, 0.5, 1)]) == []
    assert "span 1.0 RT" in disagreement([Estimate(value, 0.1) for value in (0, 0.5, 1)])[0]


def test_drifts_are_pooled_over_the_whole_bulk_but_not_over_sites():
    def legs(kind):
        drift = Estimate(1, 0.5)
        return [
            SimpleNamespace(label=f"{kind} {name}", record=LegRecord(kind=kind), drift=drift)
            for name in "abcd"
        ]

    (remark,) = drift_remarks(legs("bulk") + legs("site"))
    assert (remark.label, remark.is_grave) == ("the bulk", True)
