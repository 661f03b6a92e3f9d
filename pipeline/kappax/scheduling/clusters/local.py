"""Workers on this machine, on loopback. TLS keeps its other users out."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from kappax.campaign.cluster import Cluster
from kappax.errors import InputError
from kappax.plurals import counted
from kappax.scheduling.clusters.pool import CONFIG, CORES, FORGET_AFTER, GPUS, LOOPBACK, QUIET, Pool

_MOST_THREADS = 16
_CONFIG = CONFIG | {
    FORGET_AFTER: "1h",  # a dead worker's nanny starts it again
    "distributed.worker.use-file-locking": False,  # it would flock in the output folder
}


def usable_cores() -> int:
    """Within this process's affinity and its container's quota."""
    return int(CPU_COUNT)


@contextmanager
def local_pool(settings: Cluster, scratch: Path) -> Iterator[Pool]:
    """A thread for each run: a task mostly waits for its child, so few processes will do."""
    cores = settings.cores or usable_cores()
    if not (runs := settings.runs_at_once(cores)):
        raise InputError(
            f"cluster.cores_per_run = {settings.cores_per_run}, but there are {cores}. Lower it."
        )
    workers = next(n for n in range(1, runs + 1) if runs % n == 0 and runs <= n * _MOST_THREADS)
    if settings.gpus:  # one process hands them out
        workers = 1
    resources = {CORES: runs // workers * settings.cores_per_run}
    with (
        dask.config.set(_CONFIG | {"temporary-directory": str(scratch)}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=runs // workers,
            resources=resources | ({GPUS: settings.gpus} if settings.gpus else {}),
            host=LOOPBACK,
            security=Security.temporary(),
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=QUIET,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield Pool(client, settings, counted(cores, "core"))
