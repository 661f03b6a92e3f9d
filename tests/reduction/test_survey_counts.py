"""The occupancy that is counted in surveys, against made-up ones with a known answer."""

from types import SimpleNamespace

import numpy as np
import pytest

from kappax.reduction.counting import counted_occupancy

FRAMES, WALL = 200, 0.3


def survey(rng, occupancy, stay):
    states = [True]
    for chance in rng.random(FRAMES - 1):
        rate = 1 / stay if states[-1] else occupancy / (1 - occupancy) / stay
        states.append(states[-1] ^ (chance < rate))
    filled = np.array(states, float)
    arrays = {"occupied": filled, "empty": 1 - filled, "nearest_dbc": np.where(states, 0.1, 1)}
    record = SimpleNamespace(site_walls=SimpleNamespace(dbc_wall_nm=WALL))
    return SimpleNamespace(survey=SimpleNamespace(arrays=arrays), record=record)


@pytest.mark.parametrize("occupancy", [0.2, 0.7])
def test_counts_scatter_round_the_truth_as_their_errors_say(occupancy):
    rng = np.random.default_rng(1)
    counts = [
        counted_occupancy([survey(rng, occupancy, 8) for _ in range(4)], 0.3) for _ in range(100)
    ]
    values, errors = np.array([list(count["p_occ"].values()) for count in counts if count]).T
    assert values.mean() == pytest.approx(occupancy, abs=4 * values.std() / len(values) ** 0.5)
    assert 0.7 < values.std() / errors.mean() < 1.3


def test_a_ligand_that_hardly_leaves_gives_no_count():
    rng = np.random.default_rng(1)
    assert counted_occupancy([survey(rng, 0.5, 400) for _ in range(4)], 0.3) is None
