"""Runs with no restraints, to find sites in."""

import MDAnalysis as mda
import numpy as np
import pytest

import kappax
from models import mixture

KEYS = {"replicas": 2, "sampling.equilibration": "10 ps"}


@pytest.fixture
def inputs(tmp_path):
    campaign = mixture.write_campaign(tmp_path / "inputs")
    return campaign, campaign.with_name("site_30.gro"), campaign.with_name("site_30.top")


def frames(inputs, path):
    return np.array(
        [x.positions.copy() for x in mda.Universe(inputs[1], path, to_guess=()).trajectory]
    )


def test_a_longer_run_goes_on_from_the_shorter_one(engine, inputs, tmp_path):
    def run(time):
        found = kappax.simulate(*inputs, tmp_path / "out", time=time, every="1 ps", overrides=KEYS)
        return [frames(inputs, path) for path in found["trajectories"]]

    (short, other), (long, _) = run("20 ps"), run("50 ps")
    assert (len(short), len(long)) == (21, 51)
    assert long[:21] == pytest.approx(short, abs=0.02)
    assert np.abs(short[-1] - other[-1]).mean() > 1


@pytest.mark.parametrize(
    ("time", "every", "message"),
    [("5 ps", "1 ps", "fewer than"), ("1 ns", "0.03 ps", "whole number"), ("5", "1 ps", "--time")],
)
def test_bad_times_are_refused_before_anything_is_written(inputs, tmp_path, time, every, message):
    with pytest.raises(kappax.InputError, match=message):
        kappax.simulate(*inputs, tmp_path / "out", time=time, every=every)
    assert not (tmp_path / "out").exists()
