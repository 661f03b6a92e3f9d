"""The example's interval for a counted occupancy, on a site whose occupancy is known."""

import re
import runpy

import numpy as np
import pytest

from helpers import ROOT

WALL, FRAMES, TRIALS = 2.0, 1500, 300


@pytest.fixture(scope="module")
def interval():
    return runpy.run_path(str(ROOT / "examples/gpcr/count_occupancy.py"))["interval"]


def dbc_of_a_run(rng, starts_visiting):
    """Visits last 100 frames and absences 300. A visitor is inside the wall 80 % of the time."""
    visiting = (np.arange(60) + starts_visiting) % 2 == 1
    frames = np.repeat(visiting, rng.geometric(np.where(visiting, 1 / 100, 1 / 300)))[:FRAMES]
    return np.where(frames, rng.choice([1.0, 3.0], FRAMES, p=[0.8, 0.2]), 20.0)


def test_the_interval_covers_the_occupancy_and_excludes_three_times_as_much(interval):
    rng, occupancy = np.random.default_rng(1), 0.8 * 100 / 400
    texts = (interval([dbc_of_a_run(rng, s) for s in (1, 0)], WALL) for _ in range(TRIALS))
    low, high = np.array([re.findall(r"\d\.\d\d", text) for text in texts], float).T
    assert (
        np.mean((low <= occupancy) & (occupancy <= high)) > 0.95 - 3 * (0.95 * 0.05 / TRIALS) ** 0.5
    )
    assert np.mean(high < 3 * occupancy) > 0.5


def test_a_ligand_that_only_leaves_sets_no_lower_bound(interval):
    assert interval([np.repeat([1.0, 20.0], 50)], WALL).startswith(
        "0 arrivals and 1 departures: 0.00 to"
    )
