"""Check and run campaigns."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kappax.api.outputs import write_report
from kappax.demo.campaign import write_demo
from kappax.engine import sources
from kappax.engine.install import install
from kappax.engine.probe import proven
from kappax.errors import InputError, SimulationError
from kappax.progress import Progress, ignore_progress, log
from kappax.report.wording import plain_summary
from kappax.workflow.cluster import usable_cores
from kappax.workflow.driver import LOG_FILE, advance, holding
from kappax.workflow.inputs import load_inputs
from kappax.workflow.preflight import compile_system, estimate_cost

PathLike = str | os.PathLike[str]
_FAILURES_SHOWN = 3


def check_campaign(
    campaign: PathLike, *, overrides: Mapping[str, object] | None = None
) -> dict[str, Any]:
    """Validate everything and estimate the cost, simulating nothing. Raises `InputError`."""
    inputs = load_inputs(Path(campaign), overrides or {})
    warnings = list(inputs.warnings)
    if inputs.engine:
        for tagged in inputs.systems:
            compile_system(inputs, tagged, inputs.engine)
    else:
        warnings.append(
            "There is no engine yet, so GROMACS has not seen the systems. "
            "'kappax engine install' builds one, and so does 'kappax run'."
        )
    systems = [
        {"name": each.name, "atoms": len(each.system.heavy), "copies": len(each.system.copies)}
        for each in inputs.systems
    ]
    return {"systems": systems, "warnings": warnings} | asdict(estimate_cost(inputs))


def run_campaign(
    campaign: PathLike,
    out: PathLike,
    *,
    overrides: Mapping[str, object] | None = None,
    cores: int | None = None,
    progress: Progress = ignore_progress,
) -> dict[str, Any]:
    """Run, resume or extend a campaign, and return the contents of results.json.

    `overrides` maps dotted keys to values. If a simulation fails, all else is finished and
    reported first, and `SimulationError` is raised after. Workers are new processes, so a script
    must call this under `if __name__ == "__main__":`.
    """
    if cores is not None and cores < 1:
        raise InputError(f"cores = {cores}: give 1 or more, or leave it out to use them all.")
    inputs = load_inputs(Path(campaign), overrides or {})
    cores, folder = cores or usable_cores(), Path(out)
    with holding(folder):
        engine = proven(inputs.engine or install(sources.GROMACS, sources.PLUMED, cores, progress))
        failures = advance(inputs, engine, folder, cores, progress)
        results = write_report(folder)
        log.debug("%s", plain_summary(results))
    if failures:
        shown = "\n".join(failures[:_FAILURES_SHOWN])
        raise SimulationError(
            f"{len(failures)} task(s) failed; {folder / LOG_FILE} lists them all.\n{shown}\n"
            "All finished work is stored. Run the same command to try the rest again."
        )
    return results


def run_demo(
    out: PathLike,
    *,
    overrides: Mapping[str, object] | None = None,
    cores: int | None = None,
    progress: Progress = ignore_progress,
) -> dict[str, Any]:
    """Generate a small Martini 3 campaign in `out`/inputs, and run it."""
    with holding(Path(out)):
        campaign = write_demo(Path(out) / "inputs")
    return run_campaign(campaign, out, overrides=overrides, cores=cores, progress=progress)
