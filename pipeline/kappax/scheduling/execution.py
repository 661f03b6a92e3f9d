"""Start the cluster that a campaign asks for, and run tasks on it."""

import shutil
from contextlib import AbstractContextManager
from importlib.metadata import version
from pathlib import Path

from kappax.campaign.cluster import Cluster
from kappax.campaign.settings import Campaign
from kappax.engine.installation import Engine, machine_tag
from kappax.progress import Progress, log
from kappax.scheduling.clusters.existing import existing_pool
from kappax.scheduling.clusters.local import local_pool
from kappax.scheduling.clusters.pool import Pool
from kappax.scheduling.dispatch import More, execute
from kappax.scheduling.log_file import LOG_FILE
from kappax.scheduling.worker import WorkerSettings
from kappax.simulation.tasks import Task
from kappax.store.relay import Relay
from kappax.store.samples import STAGING_NAME


def _pool(settings: Cluster, folder: Path) -> AbstractContextManager[Pool]:
    if settings.kind == "local":
        return local_pool(settings, folder / STAGING_NAME)
    if settings.kind == "scheduler":
        return existing_pool(settings)
    from kappax.scheduling.clusters.queued import (
        queued_pool,  # here, as dask-jobqueue is slow to load
    )

    return queued_pool(settings, folder / "jobs")


def run_tasks(
    tasks: list[Task],
    campaign: Campaign,
    engine: Engine,
    folder: Path,
    progress: Progress,
    more: More | None = None,
) -> list[str]:
    """Returns the failures, each with its cause. `more` is asked whenever the tasks run low."""
    cluster, home = campaign.cluster, folder.absolute()
    for_workers = WorkerSettings(
        home,
        engine,
        campaign.engine,
        machine_tag(),
        version("kappax"),
        cluster.cores_per_run,
        cluster.retries,
        Relay.of(home, cluster.relay) if cluster.relay else None,
    )
    # The package for processors also says OpenCL. A scheduler's workers offer their own GPUs.
    is_for_gpus = engine.gpu_support not in ("disabled", "OpenCL")
    if is_for_gpus and not cluster.gpus and cluster.kind != "scheduler":
        log.info("The engine can use GPUs, but takes none unless you set cluster.gpus.")
    with _pool(cluster, home) as pool:
        log.info(
            "Running %d tasks on %s, with GROMACS %s (driver: %s). Log: %s",
            *(len(tasks), pool.description, engine.gromacs_version, engine.driver),
            folder / LOG_FILE,
        )
        failures = execute(tasks, pool, for_workers, progress, more)
    shutil.rmtree(home / STAGING_NAME, ignore_errors=True)
    return failures
