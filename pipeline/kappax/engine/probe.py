"""Judge an engine by real steps on a four-bead molecule, not by its version string."""

import re
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kappax.engine import runner
from kappax.engine.discovery import describe
from kappax.engine.installation import Engine, binding_loads
from kappax.errors import EngineError, SimulationError
from kappax.progress import log

_INPUTS = Path(__file__).with_name("probe_inputs")


@dataclass(frozen=True)
class EngineCheck:
    """`lacks` is empty for an engine that can run a campaign."""

    engine: Engine
    lacks: tuple[str, ...]


def _steps(engine: Engine, folder: Path, *, define: str = "", plumed: bool = False) -> None:
    shutil.copytree(_INPUTS, folder, copy_function=shutil.copyfile)
    folder.chmod(0o700)
    with (folder / runner.MDP).open("a") as mdp:
        mdp.write(f"define = {define}\n")
    if not plumed:
        (folder / runner.PLUMED_INPUT).unlink()
    runner.grompp(engine, folder, folder / "topol.top", folder / "conf.gro")
    runner.mdrun(engine, folder)
    if not (folder / runner.DHDL).exists():
        raise SimulationError(f"It wrote no {runner.DHDL}.")


def _restricted_angle_steps(engine: Engine, folder: Path) -> None:
    _steps(engine, folder, define="-DRESTRICTED")


def _restrained_steps(engine: Engine, folder: Path) -> None:
    _steps(engine, folder, plumed=True)
    if not (folder / runner.COLVAR).exists():
        raise SimulationError("PLUMED wrote no output.")
    _, distance, bias = np.loadtxt(folder / runner.COLVAR, ndmin=2).T
    # The bead starts 1 nm from the anchor, so 0.8 nm beyond a wall with KAPPA=500.
    if abs(bias[0] - 500 * 0.8**2) > 0.1:
        raise SimulationError(f"PLUMED's wall energy is {bias[0]} kJ/mol where 320 is right.")
    if distance.min() > 0.5:
        raise SimulationError("PLUMED's forces do not move the atoms.")


def _plumed_version(folder: Path) -> str:
    logs = (path for path in (folder / runner.LOG, folder / "PLUMED.OUT") if path.exists())
    text = "".join(path.read_text(errors="replace") for path in logs)
    match = re.search(r"^PLUMED: Version: (\S+)", text, re.M)
    return match[1] if match else "unknown"


_TRIALS: dict[str, tuple[Callable[[Engine, Path], None], str]] = {
    "plain": (_steps, "Free-energy runs: GROMACS 2022 or later is needed."),
    "plumed": (
        _restrained_steps,
        "PLUMED: patch GROMACS with it (2025 and later need no patch), and name "
        "libplumedKernel.so in PLUMED_KERNEL.",
    ),
    "angles": (
        _restricted_angle_steps,
        "Restricted angles in free-energy runs, which Martini 3 proteins have: use GROMACS "
        "2024.4 or later.",
    ),
}


def probe(engine: Engine) -> EngineCheck:
    lacks = []
    scratch = Path(tempfile.mkdtemp(prefix="kappax-engine-check-"))
    for name, (trial, need) in _TRIALS.items():
        try:
            trial(engine, scratch / name)
        except SimulationError as error:
            lacks.append(f"{need} {error}")
            if name == "plain":
                break
    engine = replace(engine, plumed_version=_plumed_version(scratch / "plumed"))
    if not lacks:  # otherwise the messages point at its logs
        shutil.rmtree(scratch)
    return EngineCheck(engine, tuple(lacks))


def proven(engine: Engine) -> Engine:
    """The engine with its PLUMED version, or an error that says what it lacks."""
    if engine.plumed_version:
        return engine
    check = probe(engine)
    if check.lacks:
        listed = "\n".join(f"- {lack}" for lack in check.lacks)
        raise EngineError(f"The engine {engine.gmx} lacks:\n{listed}")
    return check.engine


def fitted(engine: Engine) -> Engine:
    """Another machine's engine, as proven on this one.

    A packaged GROMACS chooses its vector instructions as it starts. gmxapi was compiled for one
    choice and one C library, and the executable runs the same simulation without it.
    """
    here = replace(engine, simd=describe(Path(engine.gmx), None, None).simd, plumed_version=None)
    if engine.gmxapi and not (here.simd == engine.simd and binding_loads(Path(engine.gmxapi))):
        log.warning("%s does not suit this machine, so runs use the executable.", engine.gmxapi)
        here = replace(here, gmxapi=None)
    return proven(here)
