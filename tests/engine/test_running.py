import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import psutil
import pytest

import kappax
from helpers import descendants, edit, wait_until
from kappax.engine import probe, runner
from kappax.engine.installation import Engine
from kappax.engine.outputs import read_dhdl

STATES = [(1.0, 0.0), (1.0, 0.5), (1.0, 1.0)]
TIMES = np.arange(21) * 0.1


def tiny_run(engine, folder, *changes):
    shutil.copytree(probe._INPUTS, folder)
    edit(folder / runner.MDP, "vdw-lambdas", "coul-lambdas = 1 1 1\nvdw-lambdas")
    for name, old, new in changes:
        edit(folder / name, old, new)
    runner.grompp(engine, folder, folder / "topol.top", folder / "conf.gro")
    assert runner.mdrun(engine, folder) == "cpu"
    return folder


def test_the_engine_passes_its_check(engine):
    found = kappax.check_engine()
    assert found["lacks"] == []
    assert found["versions"]["plumed"].startswith("2.")


def test_an_own_engine_is_driven_through_its_executable(engine):
    found = kappax.check_engine(gmx=engine.gmx, plumed_kernel=engine.plumed_kernel)
    assert (found["driver"], found["lacks"]) == ("executable", [])


def test_an_own_engine_uses_the_gmxapi_that_was_built_for_it(engine, monkeypatch):
    monkeypatch.syspath_prepend(engine.gmxapi)
    found = kappax.check_engine(gmx=engine.gmx, plumed_kernel=engine.plumed_kernel)
    assert (found["driver"], found["lacks"]) == ("gmxapi", [])


def test_an_engine_without_its_kernel_is_said_to_lack_plumed(engine, tmp_path):
    (tmp_path / "empty.so").touch()
    (lack,) = kappax.check_engine(gmx=engine.gmx, plumed_kernel=tmp_path / "empty.so")["lacks"]
    assert lack.startswith("PLUMED")


def test_both_drivers_run_the_same_simulation(engine, tmp_path):
    first = tiny_run(engine, tmp_path / "à b")
    second = tiny_run(replace(engine, gmxapi=None), tmp_path / "c d")
    np.testing.assert_array_equal(*(np.loadtxt(f / runner.COLVAR) for f in (first, second)))
    assert {path.name for path in first.iterdir()} >= {path.name for path in second.iterdir()}


@pytest.mark.parametrize("with_gmxapi", [True, False])
def test_a_run_that_cannot_use_its_gpu_stops_before_its_first_step(engine, tmp_path, with_gmxapi):
    engine = engine if with_gmxapi else replace(engine, gmxapi=None)
    folder = shutil.copytree(probe._INPUTS, tmp_path / "run")
    runner.grompp(engine, folder, folder / "topol.top", folder / "conf.gro")
    with pytest.raises(kappax.EngineError, match=r"(?s)given GPU 99.*install --gpu.*GPU"):
        runner.mdrun(engine, folder, runner.Allotment(gpu="99"))
    assert not (folder / runner.DHDL).exists()


@pytest.mark.parametrize(("gpu", "device"), [(None, "cpu"), ("3", "gpu")])
def test_a_run_sees_only_the_gpu_that_it_was_given(tmp_path, monkeypatch, gpu, device):
    (gmx := tmp_path / "gmx").write_text('#!/bin/sh\necho "$@"\nenv\nexit 1\n')
    gmx.chmod(0o755)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,3")
    monkeypatch.setenv("GMX_GPU_ID", "1")
    engine = Engine(str(gmx), None, None, "2026.3", "", True, "", gpu_support="CUDA")
    with pytest.raises(kappax.KappaxError):
        runner.mdrun(engine, tmp_path, runner.Allotment(gpu=gpu))
    flags, *environment = (tmp_path / "mdrun.out").read_text().splitlines()
    assert f"-nb {device}" in flags and "-update cpu" in flags
    assert f"CUDA_VISIBLE_DEVICES={gpu or ''}" in environment
    assert ("GMX_DISABLE_GPU_DETECTION=1" in environment) == (gpu is None)
    assert "GMX_GPU_ID=1" not in environment


def test_the_kernels_of_a_gpu_are_told_from_those_of_a_processor():
    assert runner.nonbonded_device("\nUsing GPU 8x4 nonbonded short-range kernels\n") == "gpu"


def opened_once_it_is_read(pipe):
    with suppress(OSError):
        return os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)


def test_grompp_keeps_the_priority_of_its_worker(engine, tmp_path):
    """Its topology includes a pipe, on which it waits while it is looked at."""
    folder = shutil.copytree(probe._INPUTS, tmp_path / "run")
    (folder / "topol.top").write_text('#include "pipe.itp"\n')
    os.mkfifo(folder / "pipe.itp")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(runner.grompp, engine, folder, folder / "topol.top", folder / "conf.gro")
        pipe = wait_until(lambda: opened_once_it_is_read(folder / "pipe.itp"), 60)
        (grompp,) = descendants(psutil.Process(), "grompp")
        niceness = grompp.nice()
        grompp.kill()
        os.close(pipe)
    assert niceness == psutil.Process().nice()


@pytest.mark.parametrize("with_gmxapi", [True, False])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (("plumed.dat", "UPPER_WALLS", "UPPER_WALLZ"), "UPPER_WALLZ"),
        (("conf.gro", "0.850   0.500", "0.500   0.500"), "not finite|nan"),
        (("run.mdp", "tau-t = 1", "tau-t = 1\nno-such-option = 1"), "no-such-option"),
    ],
)
def test_a_failure_gives_the_engines_reason_and_its_log(
    engine, tmp_path, with_gmxapi, change, reason
):
    engine = engine if with_gmxapi else replace(engine, gmxapi=None)
    with pytest.raises(kappax.SimulationError, match=reason) as error:
        tiny_run(engine, tmp_path / "run", change)
    assert f"Log: {tmp_path / 'run'}" in str(error.value)


@pytest.fixture(scope="module")
def dhdl(engine, tmp_path_factory):
    return (tiny_run(engine, tmp_path_factory.mktemp("dhdl") / "run") / runner.DHDL).read_text()


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda text: text[:-4], "cut short"),
        (lambda text: text[: text.rindex("\n", 0, -1) + 1], "holds 20 samples"),
        (lambda text: text + text.splitlines(True)[-1], "holds 22 samples"),
        (lambda text: text.replace("T = 300", "T = 310"), "310 K"),
        (lambda text: text.replace("to (1.0000, 0.5000)", "to (1.0000, 0.6000)"), "λ states"),
        (lambda text: text.replace("to (1.0000, 0.5000)", "to 1 + 1"), "header line"),
    ],
)
def test_spoilt_output_is_refused(dhdl, tmp_path, spoil, reason):
    path = tmp_path / "dhdl.xvg"
    path.write_text(dhdl)
    assert read_dhdl(path, 300, STATES, STATES[1], TIMES)["delta_h"].shape == (21, 3)
    path.write_text(spoil(dhdl))
    with pytest.raises(kappax.SimulationError, match=reason):
        read_dhdl(path, 300, STATES, STATES[1], TIMES)
