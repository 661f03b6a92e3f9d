"""The error of AWH, which moves in λ within one run, on the leg of `soft_cores`."""

import shutil
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import chi2

from kappax.engine import runner
from kappax.engine.installation import cached_engine
from kappax.planning.workspace import RUNS
from kappax.scheduling.clusters.local import usable_cores
from repeats import stores_of
from soft_cores import PRESET, described, jobs
from windows import recompiled

_REPEATS, _NANOSECONDS, _STEPS_PER_NS = 6, 4, 50_000


def _options(lambdas: list[float], seed: int) -> dict[str, str]:
    options = {
        "vdw-lambdas": " ".join(map(str, lambdas)),
        "coul-lambdas": " ".join("1" for _ in lambdas),
        "nsteps": _NANOSECONDS * _STEPS_PER_NS,
        "nstcalcenergy": 10,
        "nstenergy": 5000,
        "awh": "yes",
        "awh-potential": "umbrella",
        "awh-nstout": 5000,
        "awh-nstsample": 10,
        "awh-nsamples-update": 10,
        "awh1-ndim": 1,
        "awh1-error-init": 10,
        "awh1-dim1-coord-provider": "fep-lambda",
        "awh1-dim1-start": 0,
        "awh1-dim1-end": len(lambdas) - 1,
        "awh1-dim1-diffusion": 0.005,  # in 1/ps: a crossing in some 0.1 ns
    } | dict.fromkeys(("ld-seed", "gen-seed", "awh-seed"), seed)
    return {key: str(value) for key, value in options.items()}


def _free_energy(window: Path, lambdas: list[float], kept: Path, seed: int) -> float:
    engine, folder = cached_engine(), kept / f"awh-{seed}"
    if not (folder / runner.FINAL_STRUCTURE).exists():
        shutil.rmtree(folder, ignore_errors=True)
        recompiled(window, _options(lambdas, seed), folder)
        (folder / runner.PLUMED_INPUT).write_text((window / runner.PLUMED_INPUT).read_text())
        runner.mdrun(engine, folder)
    end = _NANOSECONDS * 1000
    command = [engine.gmx, "-nobackup", "awh", "-s", runner.TPR, "-kt", "-b", str(end)]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    profile = np.loadtxt(folder / f"awh_t{end}.xvg", comments=["#", "@"])[:, 1]
    return float(profile[-1] - profile[0])


def measure(kept: Path) -> Iterator[str]:
    """AWH is given the states that the windows' run has placed, and the same walls."""
    (store,) = stores_of([jobs(kept)[PRESET]])
    (leg,) = store.leg_ids()
    lambdas = sorted(
        store.window(leg, name).attributes["lambda"][1] for name in store.window_lengths(leg)
    )
    window = next((store.path.parent / RUNS / leg).glob("*vdw0.0000/0-*"))
    with ThreadPoolExecutor(usable_cores()) as pool:
        seeds = range(1, _REPEATS + 1)
        values = np.array(list(pool.map(partial(_free_energy, window, lambdas, kept), seeds)))
    time = _NANOSECONDS * values.var(ddof=1)
    low, high = time * (_REPEATS - 1) / chi2.ppf([0.975, 0.025], _REPEATS - 1)
    yield f"windows: {described(store)}"
    yield (
        f"AWH: ΔG = {values.mean():.2f} ± {values.std(ddof=1) / _REPEATS**0.5:.2f} RT in "
        f"{_REPEATS} runs of {_NANOSECONDS} ns; {time:.1f} ns for 1 RT (95 % interval {low:.1f} "
        f"to {high:.1f})"
    )
