"""What a worker makes of a node that is not like the driver's, and of the GPUs there."""

import os
import platform
from dataclasses import replace

import pytest

from kappax import EngineError
from kappax.campaign.settings import OwnEngine
from kappax.engine import probe
from kappax.scheduling import gpus, worker


@pytest.fixture
def on_another_node(tmp_path, monkeypatch):
    monkeypatch.setenv("KAPPAX_CACHE", str(tmp_path))
    monkeypatch.delenv("KAPPAX_GMX", raising=False)
    return lambda engine: worker._engine.__wrapped__(engine, OwnEngine(), "the-drivers-machine")


def test_another_kind_of_node_runs_the_drivers_files(engine, on_another_node):
    assert on_another_node(engine) == engine


@pytest.mark.parametrize("difference", ["processor", "C library"])
def test_a_node_that_cannot_load_gmxapi_uses_the_executable(
    engine, on_another_node, monkeypatch, caplog, difference
):
    monkeypatch.setattr(probe, "proven", lambda engine: engine)
    if difference == "C library":
        monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc", "2.1"))
    found = on_another_node(replace(engine, simd="OTHER") if difference == "processor" else engine)
    assert (found.gmx, found.driver, found.simd) == (engine.gmx, "executable", engine.simd)
    assert "runs use the executable" in caplog.text


def test_a_node_that_cannot_run_the_engine_says_why(engine, on_another_node, tmp_path):
    (gmx := tmp_path / "gmx").write_text("#!/bin/sh\necho Illegal instruction\nexit 132\n")
    gmx.chmod(0o755)
    with pytest.raises(EngineError, match=r"engine install' there.*Illegal instruction"):
        on_another_node(replace(engine, gmx=str(gmx)))


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, ["0", "1"]),
        ({"CUDA_VISIBLE_DEVICES": "GPU-a, 5,6", "SLURM_JOB_ID": "1"}, ["GPU-a", "5"]),
        ({"CUDA_VISIBLE_DEVICES": ""}, "Make the two agree"),
        ({"CUDA_VISIBLE_DEVICES": "3"}, "Make the two agree"),
        ({"SGE_TASK_ID": "undefined"}, "not told which GPUs"),
        ({"PBS_JOBID": "1.head"}, "not told which GPUs"),
    ],
)
def test_no_gpu_is_taken_that_was_not_given(monkeypatch, environment, expected):
    monkeypatch.setattr(os, "environ", environment)
    assert gpus.given_gpus(0) == []
    if isinstance(expected, list):
        assert gpus.given_gpus(2) == expected
    else:
        with pytest.raises(EngineError, match=expected):
            gpus.given_gpus(2)


def test_a_run_goes_to_the_gpu_that_has_fewest():
    with gpus.least_busy(["a", "b"]) as first:
        with gpus.least_busy(["a", "b"]) as second:
            pass
        with gpus.least_busy(["a", "b"]) as third, gpus.least_busy(["a", "b"]) as fourth:
            assert (first, second, third, fourth) == ("a", "b", "b", "a")
