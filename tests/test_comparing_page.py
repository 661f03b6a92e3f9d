"""The commands of the page on comparisons, on real entries but with the briefest of runs."""

import json
import os
import shlex
import sys
from pathlib import Path

import pytest

from helpers import free_port
from test_documented_commands import commands, mirror, run

pytestmark = pytest.mark.slow

TIMES = ("equilibration", "survey", "bulk_survey", "relaxation", "window", "restraint_window")
BRIEF = ["replicas=1", "sampling.interval=0.4 ps", "sampling.restraint_strengths=[0, 0.1, 1]"]
BRIEF += [f"sampling.{key}=12 ps" for key in TIMES]


@pytest.mark.parametrize("study", ["kcsa", "opioid", "beta2"])
def test_every_command_runs_and_gives_a_number(engine, tmp_path, study):
    lines = commands("docs/comparing.md")
    assert all(any(name in line for name in ("kcsa", "opioid", "beta2")) for line in lines)
    brief = shlex.join(["--cores", "1", *(word for key in BRIEF for word in ("--set", key))])
    script = [f"{x} {brief}" if x.startswith("kappax run") else x for x in lines if study in x]
    printed = run(
        *("bash", "-euc", "\n".join(script)),
        cwd=tmp_path,
        PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        PYTHONPATH=os.environ.get("PYTHONPATH", ""),
        KAPPAX_PDB_URL=mirror(tmp_path),
        KAPPAX_MARTINI_URL=f"http://127.0.0.1:{free_port()}",
    )
    results = json.loads((tmp_path / study / "results/results.json").read_text())
    (found,) = results["neighbours" if study == "beta2" else "comparisons"]
    assert found["curve"] and not found["converged"]
    assert ("the coupling of inner and outer is" if study == "beta2" else "ΔΔG =") in printed
    if study == "kcsa":
        assert found["lipids"]["POPG"] and "not defined alike" not in printed
