"""Check and run campaigns."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from kappax.api.outputs import report
from kappax.campaign.cluster import QUEUES
from kappax.campaign.loading import cluster_overrides, kept_samplers, load_campaign
from kappax.campaign.quantities import parse_time
from kappax.campaign.sampling import is_multiple
from kappax.campaign.templates import REVISION
from kappax.demo.campaign import write_demo
from kappax.errors import InputError, SimulationError
from kappax.installer.choosing import EngineChoice
from kappax.planning.input_warnings import missing_system_warnings
from kappax.planning.inputs import Inputs, load_inputs
from kappax.planning.soundness import inspection_warnings
from kappax.plurals import counted
from kappax.progress import Progress, ignore_progress, log
from kappax.report.history import archive
from kappax.report.wording import plain_summary
from kappax.rounding import rough
from kappax.scheduling.clusters.local import usable_cores
from kappax.scheduling.driver import advance
from kappax.scheduling.folder_lock import holding
from kappax.scheduling.log_file import LOG_FILE
from kappax.simulation.cleaning import free_scratch
from kappax.simulation.preflight import compile_every_stage, estimate_cost
from kappax.store.samples import STORE_NAME, Store
from kappax.store.status import leg_status
from kappax.units import KJ_PER_KCAL

PathLike = str | os.PathLike[str]
_FAILURES_SHOWN = 3


def with_cluster(
    overrides: Mapping[str, object] | None, cluster: PathLike | None, cores: int | None = None
) -> dict[str, object]:
    if cores is not None and cores < 1:
        raise InputError(f"cores = {cores}: give 1 or more, or leave it out to use them all.")
    chosen = cluster_overrides(os.fspath(cluster)) if cluster else {}
    return chosen | dict(overrides or {}) | ({"cluster.cores": cores} if cores else {})


def check_campaign(
    campaign: PathLike,
    *,
    overrides: Mapping[str, object] | None = None,
    cluster: PathLike | None = None,
) -> dict[str, Any]:
    """Validate everything and estimate the cost, simulating nothing. Raises `InputError`."""
    inputs = load_inputs(Path(campaign), with_cluster(overrides, cluster))
    warnings = inputs.warnings + inspection_warnings(inputs, Path(campaign))
    bulk = [(tagged.system, request) for tagged, request in inputs.bulk]
    warnings += missing_system_warnings(bulk, has_site=bool(inputs.sites))
    if inputs.engine:
        compile_every_stage(inputs, inputs.engine)
    else:
        warnings.append(
            "There is no engine yet, so GROMACS has not seen the systems. "
            "'kappax engine install' fetches one, and so does 'kappax run'."
        )
    further = [each.tagged for site in inputs.sites for pose in site.poses for each in pose[1:]]
    named = [each for each in inputs.systems if all(each is not other for other in further)]
    found: dict[str, Any] = {
        key: [
            {"name": each.name, "atoms": len(each.system.heavy), "copies": len(each.system.copies)}
            for each in systems
        ]
        for key, systems in (("systems", named), ("further_systems", further))
    }
    found |= {"warnings": warnings} | asdict(estimate_cost(inputs))
    sampling = inputs.campaign.sampling
    found["target_kcal_mol"] = sampling.target_error and sampling.target_error / KJ_PER_KCAL
    if sampling.budget:
        found["core_hours"] = sampling.budget
        if sampling.budget < (likely := found["core_hours_to_converge"])["low"]:
            warnings.append(
                f"The budget of {sampling.budget:g} core-hours will probably end the run before "
                f"its target, which is likely to need {rough(likely['low'])} to "
                f"{rough(likely['high'])}."
            )
    if inputs.campaign.cluster.kind in QUEUES:
        from kappax.scheduling.clusters.queued import job_script

        found["job_script"] = job_script(inputs.campaign.cluster)
    return found


def _due_extension(inputs: Inputs, folder: Path, step: str) -> float:
    """In ps: none until the last plan is complete."""
    more, interval = parse_time(step, "--extend"), inputs.campaign.sampling.interval
    if not is_multiple(more, interval):
        raise InputError(
            f"--extend {step}: give a whole number of sampling intervals of {interval:g} ps."
        )
    has_samples = (folder / STORE_NAME).exists()
    return more if has_samples and leg_status(Store.open(folder))["complete"] else 0


def _extended_window(inputs: Inputs, folder: Path, extension: float) -> str:
    window = inputs.campaign.sampling.window
    if (folder / STORE_NAME).exists():
        window = max(window, Store.open(folder).plan().settings["sampling"]["window"] + extension)
    return f"{window:.12g} ps"


def _earlier_store(campaign: Path, keys: Mapping[str, object], folder: Path) -> Store | None:
    """The store that this run goes on from: its own, or else the first that it reuses."""
    if (folder / STORE_NAME).exists():
        if (store := Store.open(folder)).plan().merged_seeds:
            raise InputError(
                f"--out {folder} is a merge of other folders, and cannot be run. Run one of those, "
                "or another seed, and merge them again."
            )
        return store
    return next(map(Store.open, load_campaign(campaign, keys)[0].reuse), None)


def raise_for(failures: list[str], folder: Path) -> None:
    if failures:
        shown = "\n".join(failures[:_FAILURES_SHOWN])
        raise SimulationError(
            f"{counted(len(failures), 'task')} failed; {folder / LOG_FILE} has the list.\n"
            f"{shown}\n"
            "All finished work is stored. Run the same command to try the rest again."
        )


def run_campaign(
    campaign: PathLike,
    out: PathLike,
    *,
    overrides: Mapping[str, object] | None = None,
    cores: int | None = None,
    cluster: PathLike | None = None,
    extend: str | None = None,
    progress: Progress = ignore_progress,
) -> dict[str, Any]:
    """Run, resume or extend a campaign, and return the contents of results.json.

    `overrides` maps dotted keys to values. `cluster` and `extend` are as the flags of those
    names. If a simulation fails, all else is finished and
    reported first, and `SimulationError` is raised after. Workers are new processes, so a script
    must call this under `if __name__ == "__main__":`.
    """
    keys, folder = with_cluster(overrides, cluster, cores), Path(out)
    earlier = _earlier_store(Path(campaign), keys, folder)
    revision = earlier.plan().revision if earlier else REVISION
    if has_begun := (folder / STORE_NAME).exists():
        keys |= kept_samplers(Path(campaign), keys, Store.open(folder).plan().settings)
    inputs = load_inputs(Path(campaign), keys, revision=revision)
    faults = inspection_warnings(inputs, Path(campaign), has_begun=has_begun)
    for fault in faults:
        log.warning("%s", fault)
    with holding(folder):
        extension = _due_extension(inputs, folder, extend) if extend else 0
        jobs = min(cores or usable_cores(), usable_cores())
        used = earlier.engine_versions() if earlier else None
        choice = EngineChoice(inputs.engine, used, jobs, progress)
        engine = choice.engine if inputs.includes_engine_files else inputs.engine
        lengthens = extend and not inputs.campaign.sampling.target_error
        if lengthens:
            keys |= {"sampling.window": _extended_window(inputs, folder, extension)}
        if lengthens or engine != inputs.engine:
            inputs = load_inputs(Path(campaign), keys, engine, revision)
        inputs = replace(inputs, warnings=inputs.warnings + faults)
        failures = advance(inputs, choice, folder, progress, extension)
        results = report(folder, redraw=False)
        archive(results, folder)
        log.debug("%s", plain_summary(results))
    raise_for(failures, folder)
    return results


def run_demo(
    out: PathLike,
    *,
    overrides: Mapping[str, object] | None = None,
    cores: int | None = None,
    cluster: PathLike | None = None,
    progress: Progress = ignore_progress,
) -> dict[str, Any]:
    """Generate a small Martini 3 campaign in `out`/inputs, and run it."""
    with holding(Path(out)):
        campaign = write_demo(Path(out) / "inputs")
    return run_campaign(
        campaign, out, overrides=overrides, cores=cores, cluster=cluster, progress=progress
    )


def clean_output(folder: PathLike) -> dict[str, Any]:
    """Remove the scratch files of stored work. Every window can still be extended."""
    store = Store.open(Path(folder))
    with holding(store.path.parent):
        return {"freed_GB": free_scratch(store.path.parent, store) / 1e9}
