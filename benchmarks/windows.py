"""Real windows as kappax prepares them, to time mdrun on or to run on from."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import kappax
from helpers import ROOT
from kappax.engine.installation import Engine, cached_engine
from kappax.simulation.runs import RunInputs, compile_run
from kappax.store.samples import Store
from timing import logged_seconds

DATA = ROOT.parent / "shared/data"
_ALL_ATOM_INTERVAL_PS = 0.2
_ENDS = {"replicas": 1, "sampling.lambdas": [0, 1]}


def martini(kept: Path, kind: str) -> Path:
    """A window of the full segment's length, since that decides how many copies are excluded."""
    keys = _ENDS | {"bulk.systems": [{"structure": "bulk_21.gro", "topology": "bulk_21.top"}]}
    keys |= {
        "sampling.equilibration": "20 ps",
        "sampling.survey": "1 ns",
        "sampling.window": "0.5 ns",
    }
    keys |= {"sampling.restraint_window": "20 ps", "sampling.restraint_strengths": [0, 1]}
    if kind == "bulk":  # whose walls are the same at any length
        keys |= {"sites": [], "sampling.survey": "20 ps", "sampling.window": "20 ps"}
    out = kept / f"martini-{kind}"
    kappax.run_campaign(DATA / "martini3-mor/campaign.toml", out, overrides=keys)
    plan = Store.open(out).plan()
    leg = plan.sites[0].site_legs[0] if plan.sites else plan.bulk[0].legs[0]
    return next(out.glob(f"runs/{leg.id}/*vdw1.0000/0-*"))


def all_atom(kept: Path, *, long_step: bool = False) -> Path:
    keys = _ENDS | {"sampling.charge_lambdas": [0, 1], "sampling.long_step": long_step}
    out = kept / f"charmm{'-long-step' * long_step}"
    kappax.run_campaign(ROOT / "tests/validation/charmm36.toml", out, overrides=keys)
    return next(out.glob("runs/bulk-r1-*/coul1.000_vdw0.0000/0-30"))


def topology_of(window: Path) -> Path:
    atoms = (window / "confout.gro").read_text().splitlines()[1]
    return next(
        path.with_name("topol.top")
        for path in window.parents[3].glob("systems/*/conf.gro")
        if path.read_text().splitlines()[1].strip() == atoms.strip()
    )


def options_of(window: Path) -> dict[str, str]:
    lines = (window / "run.mdp").read_text().splitlines()
    return dict(line.split(" = ", 1) for line in lines) | {"init-step": "0"}


def at_the_presets_interval(window: Path) -> dict[str, str]:
    """For an all-atom window here, which is a brief one and samples ten times as often."""
    steps = round(_ALL_ATOM_INTERVAL_PS / float(options_of(window)["dt"]))
    return dict.fromkeys(("nstdhdl", "nstcalcenergy"), str(steps))


def plumed_files_of(window: Path) -> dict[str, str]:
    return {p.name: p.read_text() for name in ("plumed.dat", "*.pdb") for p in window.glob(name)}


def recompiled(
    window: Path,
    changes: dict[str, str],
    folder: Path,
    topology: Path | None = None,
    engine: Engine | None = None,
) -> Path:
    options = options_of(window) | changes
    files = plumed_files_of(window)
    inputs = RunInputs(options, topology or topology_of(window), window / "confout.gro", files)
    compile_run(engine or cached_engine(), folder, inputs)
    return folder


def mdrun_seconds(
    window: Path, steps: int, *flags: str, engine: Engine | None = None, threads: int = 1
) -> float:
    engine = engine or cached_engine()
    environment = os.environ | {
        "PLUMED_KERNEL": engine.plumed_kernel,
        "OMP_NUM_THREADS": str(threads),
    }
    command = [engine.gmx, "mdrun", "-s", "run.tpr", "-nsteps", str(steps), "-noconfout"]
    with tempfile.TemporaryDirectory() as folder:
        for name in ("run.tpr", *plumed_files_of(window)):
            shutil.copy(window / name, folder)
        layout = ["-ntmpi", "1", "-ntomp", str(threads), "-pin", "off"]
        subprocess.run(
            [*command, *layout, *flags],
            cwd=folder,
            env=environment,
            capture_output=True,
            check=True,
        )
        return logged_seconds([Path(folder, "md.log")])
