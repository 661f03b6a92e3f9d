"""Workers as jobs of a batch system, as many as the work that is left can use."""

import logging
import math
import re
import shlex
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes
from dask_jobqueue import LSFCluster, PBSCluster, SGECluster, SLURMCluster
from dask_jobqueue.pbs import pbs_format_bytes_ceil
from distributed import Client, Security

from kappax.campaign.cluster import Cluster
from kappax.engine.installation import cache_folder
from kappax.errors import InputError, KappaxError
from kappax.progress import log
from kappax.scheduling.clusters.pool import CONFIG, CORES, FORGET_AFTER, GPUS, LOOPBACK, Pool

_CLUSTERS = {"slurm": SLURMCluster, "pbs": PBSCluster, "lsf": LSFCluster, "sge": SGECluster}
_IDLE_SECONDS = 120  # before a job is given back, since a new one would have to queue
_START_SECONDS = 300  # from a job's first output to its worker's arrival
_RESUBMIT_SECONDS = 60


def _requests(settings: Cluster, cores: int) -> tuple[list[str], dict[str, Any]]:
    """What dask-jobqueue would not ask the batch system for: directives, and its own options."""
    gpus, size = settings.gpus, parse_bytes(settings.memory)
    match settings.kind:
        case "slurm":
            return [f"--gres=gpu:{gpus}"] if gpus else [], {"account": settings.account}
        case "pbs":
            chunk = f"select=1:ncpus={cores}:mem={pbs_format_bytes_ceil(size)}"
            chunk += f":ngpus={gpus}" if gpus else ""
            return [], {"account": settings.account, "resource_spec": chunk}
        case "lsf":
            own = {"project": settings.account, "ncpus": cores}
            return [f'-gpu "num={gpus}"'] if gpus else [], own
    named = any(line.startswith("-pe ") for line in settings.directives)
    limits = f"h_vmem={math.ceil(size / cores / 2**20)}M" + (f",gpu={gpus}" if gpus else "")
    own = {"project": settings.account, "resource_spec": limits}
    return [] if named or cores == 1 else [f"-pe smp {cores}"], own


def _job_options(settings: Cluster, folder: Path | None) -> dict[str, Any]:
    cores = settings.cores or 1
    hours, minutes = divmod(math.ceil((settings.walltime or 0) / 60e12), 60)
    offered = f"{CORES}={cores}" + (f",{GPUS}={settings.gpus}" if settings.gpus else "")
    directives, own = _requests(settings, cores)
    return own | {
        "job_name": "kappax",
        "cores": cores,
        "processes": 1,
        "nanny": False,
        "memory": settings.memory,
        "walltime": f"{hours:02d}:{minutes:02d}" + ("" if settings.kind == "lsf" else ":00"),
        "queue": settings.queue,
        "interface": settings.interface,
        "python": shlex.quote(sys.executable),
        "log_directory": folder and str(folder / "logs"),
        "job_extra_directives": [*directives, *settings.directives],
        "job_script_prologue": list(settings.prologue),
        "worker_extra_args": [
            *("--resources", offered, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")
        ],
    }


def job_script(settings: Cluster) -> str:
    """As a run will submit it, less the address, the certificates and the place of the logs."""
    job = _CLUSTERS[settings.kind].job_cls
    return str(job("tls://SCHEDULER", name="NAME", **_job_options(settings, None)).job_script())


def _private_folder() -> Path:
    """For the certificates and the logs. dask-jobqueue writes its path into scripts unquoted."""
    parent = cache_folder() / "clusters"
    if not re.fullmatch(r"[\w./+@-]+", str(parent), re.ASCII):
        raise InputError(
            f"A job script cannot name the folder {parent}. Set KAPPAX_CACHE to a path that the "
            "nodes see, of letters, digits, '.', '-' and '_'."
        )
    parent.mkdir(parents=True, exist_ok=True)
    return Path(tempfile.mkdtemp(dir=parent))


class _Scaler:
    def __init__(self, settings: Cluster, logs: Path) -> None:
        self.cluster: Any = None
        self._settings, self._logs = settings, logs
        self._refusals: list[str] = []  # the names of the jobs
        self._reason = ""
        self._any_accepted = self._any_arrived = False
        self._last_needed, self._next_submission = time.monotonic(), 0.0

    def job_class(self) -> type:
        """dask-jobqueue only logs a refused submission, and then waits for ever."""
        scaler, base = self, _CLUSTERS[self._settings.kind].job_cls

        async def start(job: Any) -> None:
            try:
                await base.start(job)
                scaler._any_accepted = True
            except (RuntimeError, OSError, ValueError) as error:
                scaler._reason = " ".join(str(error).split())
                scaler._refusals.append(job.name)

        return type(base.__name__, (base,), {"start": start})

    def _require_progress(self) -> None:
        if self._refusals and not self._any_accepted:
            raise KappaxError(
                f"{self._settings.kind} refused the job: {self._reason} "
                "Compare [cluster] with the script that 'kappax check --json' shows."
            )
        for path in () if self._any_arrived else self._logs.glob("*"):
            if time.time() - path.stat().st_mtime > _START_SECONDS and path.stat().st_size:
                raise KappaxError(
                    "A job has started, but no worker has arrived. Check cluster.prologue and "
                    f"cluster.interface. The job said:\n{path.read_text(errors='replace')[-1500:]}"
                )

    def __call__(self, runs: int, workers: set[str], idle: set[str]) -> None:
        self._any_arrived |= bool(workers)
        self._require_progress()
        settings, cluster, now = self._settings, self.cluster, time.monotonic()
        if self._refusals:
            log.warning("A job was refused, and will be offered again: %s", self._reason)
            cluster.sync(cluster.scale_down, [self._refusals.pop() for _ in self._refusals[:]])
            self._next_submission = now + _RESUBMIT_SECONDS
        each = settings.runs_at_once(settings.cores or 1, settings.gpus)
        wanted, asked = min(settings.jobs or 1, math.ceil(runs / each)), list(cluster.worker_spec)
        if wanted >= len(asked):
            self._last_needed = now
        elif now - self._last_needed > _IDLE_SECONDS:
            spare = [name for name in asked if name not in workers] + sorted(idle)
            cluster.sync(cluster.scale_down, spare[: len(asked) - wanted])
        if now >= self._next_submission:  # this also replaces the jobs that have ended
            cluster.scale(max(wanted, len(cluster.worker_spec)))


@contextmanager
def queued_pool(settings: Cluster, keep_logs_in: Path) -> Iterator[Pool]:
    kind = _CLUSTERS[settings.kind]
    if not shutil.which(submit := kind.job_cls.submit_command.split()[0]):
        raise InputError(
            f'cluster.kind = "{settings.kind}", but there is no {submit} here. '
            "Run on the cluster's login node, or with --cluster local."
        )
    folder = _private_folder()
    scaler = _Scaler(settings, folder / "logs")
    scheduler = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    try:
        with (
            dask.config.set(CONFIG | {FORGET_AFTER: "1s"}),
            kind(
                job_cls=scaler.job_class(),
                security=Security.temporary(),
                shared_temp_directory=str(folder),
                scheduler_options=scheduler | ({"host": settings.host} if settings.host else {}),
                silence_logs=logging.ERROR,
                **_job_options(settings, folder),
            ) as scaler.cluster,
            Client(scaler.cluster, set_as_default=False) as client,
        ):
            log.debug("The scheduler is at %s. Jobs log to %s.", client.scheduler.address, folder)
            yield Pool(client, settings, f"up to {settings.jobs} {settings.kind} jobs", scaler)
    finally:
        for name in ("_job_ca_file", "_job_cert", "_job_key"):
            # dask-jobqueue would remove these at exit, and complain that they are gone.
            if certificate := getattr(scaler.cluster, name, None):
                certificate.close()
        if (folder / "logs").exists():
            shutil.copytree(folder / "logs", keep_logs_in, dirs_exist_ok=True)
        shutil.rmtree(folder, ignore_errors=True)
