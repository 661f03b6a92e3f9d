"""Workers as jobs of a batch system."""

import math
import re
import shlex
import shutil
import sys
import tempfile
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
from kappax.engine.installation import cache_folder, own_cache_folder
from kappax.errors import InputError
from kappax.progress import log
from kappax.scheduling.clusters.jobs import BatchJob
from kappax.scheduling.clusters.pool import CONFIG, CORES, FORGET_AFTER, GPUS, LOOPBACK, QUIET, Pool
from kappax.scheduling.clusters.scaling import JobScaler
from kappax.scheduling.clusters.sge import gpu_requests

_CLUSTERS = {"slurm": SLURMCluster, "pbs": PBSCluster, "lsf": LSFCluster, "sge": SGECluster}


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
    limits = [f"h_vmem={math.ceil(size / cores / 2**20)}M", *gpu_requests(settings, cores)]
    own = {"project": settings.account, "resource_spec": ",".join(limits)}
    return [] if named or cores == 1 else [f"-pe smp {cores}"], own


def _job_options(settings: Cluster, logs: Path | None) -> dict[str, Any]:
    cores = settings.cores or 1
    hours, minutes = divmod(math.ceil((settings.walltime or 0) / 60e12), 60)
    offered = f"{CORES}={cores}" + (f",{GPUS}={settings.gpus}" if settings.gpus else "")
    directives, own = _requests(settings, cores)
    prologue = list(settings.prologue)
    if logs and settings.kind == "pbs":
        # PBS would deliver the output some time after the job's end, when the folder may be gone.
        directives += ["-o /dev/null", "-e /dev/null"]
        prologue.insert(0, f'exec >> {logs}/kappax-"$PBS_JOBID".out 2>&1')
        logs = None
    return own | {
        "job_name": "kappax",
        "cores": cores,
        "processes": 1,
        "nanny": False,
        "memory": settings.memory,
        "walltime": f"{hours:02d}:{minutes:02d}" + ("" if settings.kind == "lsf" else ":00"),
        "queue": settings.queue,
        "interface": settings.interface,
        # A child of the job's shell outlives it, and so the job, unless a cgroup holds the two.
        "python": f"exec {shlex.quote(sys.executable)}",
        "log_directory": logs and str(logs),
        "job_extra_directives": [*directives, *settings.directives],
        "job_script_prologue": prologue,
        "worker_extra_args": [
            *("--nthreads", settings.runs_at_once(cores)),  # the last one counts
            *("--resources", offered, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
        ],
    }


def job_script(settings: Cluster) -> str:
    """As a run will submit it, less the address, the certificates and the place of the logs."""
    job = _CLUSTERS[settings.kind].job_cls
    return str(job("tls://SCHEDULER", name="NAME", **_job_options(settings, None)).job_script())


def _private_folder(parents: list[Path]) -> Path:
    """For the certificates and the logs. dask-jobqueue writes its path into scripts unquoted."""
    problems = []
    for parent in dict.fromkeys(parents):
        if not re.fullmatch(r"[\w./+@-]+", str(parent), re.ASCII):
            problems.append(f"- {parent}: a job script cannot name it\n")
            continue
        try:
            parent.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(dir=parent))
        except OSError as error:
            problems.append(f"- {parent}: {error.strerror}\n")
    raise InputError(
        f"The jobs need a folder for their certificates and logs:\n{''.join(problems)}"
        "Set KAPPAX_CACHE or --out to a path that you can write and the nodes see, of letters, "
        "digits, '.', '-' and '_'."
    )


@contextmanager
def queued_pool(settings: Cluster, keep_logs_in: Path) -> Iterator[Pool]:
    kind = _CLUSTERS[settings.kind]
    if not shutil.which(submit := kind.job_cls.submit_command.split()[0]):
        raise InputError(
            f'cluster.kind = "{settings.kind}", but there is no {submit} here. '
            "Run on the cluster's login node, or with --cluster local."
        )
    in_output = [] if settings.relay else [keep_logs_in]  # with a relay, the nodes may not see it
    folder = _private_folder(
        [cache_folder() / "clusters", *in_output, own_cache_folder() / "clusters"]
    )
    (logs := folder / "logs").mkdir()
    scaler = JobScaler(settings, logs)
    scheduler = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    try:
        with (
            dask.config.set(CONFIG | {FORGET_AFTER: "1s"}),
            kind(
                job_cls=type(kind.job_cls.__name__, (BatchJob, kind.job_cls), {}),
                security=Security.temporary(),
                shared_temp_directory=str(folder),
                scheduler_options=scheduler | ({"host": settings.host} if settings.host else {}),
                silence_logs=QUIET,
                **_job_options(settings, logs),
            ) as scaler.cluster,
            Client(scaler.cluster, set_as_default=False) as client,
        ):
            log.debug("The scheduler is at %s. Jobs log to %s.", client.scheduler.address, folder)
            yield Pool(
                client, settings, f"{settings.kind} (cluster.jobs = {settings.jobs})", scaler
            )
    finally:
        for name in ("_job_ca_file", "_job_cert", "_job_key"):
            # dask-jobqueue would remove these at exit, and complain that they are gone.
            if certificate := getattr(scaler.cluster, name, None):
                certificate.close()
        if logs.exists():
            shutil.copytree(logs, keep_logs_in, dirs_exist_ok=True)
        shutil.rmtree(folder, ignore_errors=True)
