"""Keep as many batch jobs alive as the work that is ready can use."""

import getpass
import math
import os
import re
import time
from pathlib import Path
from typing import Any

from kappax.campaign.cluster import Cluster
from kappax.errors import KappaxError
from kappax.progress import log

# Given a user's name, each lists the jobs that have not ended, a job's number first on its line.
_LISTINGS = {
    "slurm": ["squeue", "--all", "--noheader", "--format=%i", "--user"],
    "pbs": ["qstat", "-u"],
    "lsf": ["bjobs", "-u"],
    "sge": ["qstat", "-u"],
}
_LISTING_SECONDS = 20
_IDLE_SECONDS = 120  # before a job is given back, since a new one would have to queue
_MOST_FALSE_STARTS = 8


class JobScaler:
    """dask-jobqueue only logs a refused job, and replaces one only if its worker came and went."""

    def __init__(self, settings: Cluster, job_class: Any, logs: Path) -> None:
        self.cluster: Any = None
        self._settings, self._logs = settings, logs
        self._refusal, self._any_accepted, self._false_starts = "", False, 0
        self._listed: set[str] = set()
        self._last_needed, self._next_listing = time.monotonic(), 0.0

        async def start(job: Any) -> None:
            try:
                await job_class.start(job)
                self._any_accepted = True
            except (RuntimeError, OSError, ValueError) as error:
                self._refusal = " ".join(str(error).split())

        self.job_class: Any = type(job_class.__name__, (job_class,), {"start": start})

    def __call__(self, runs: int, workers: set[str], idle: set[str]) -> None:
        settings, cluster, now = self._settings, self.cluster, time.monotonic()
        if self._refusal and not self._any_accepted:
            raise KappaxError(
                f"{settings.kind} refused the job: {self._refusal} "
                "Compare [cluster] with the script that 'kappax check --json' shows."
            )
        if workers:
            self._false_starts = 0
        if now > self._next_listing:
            self._forget_ended_jobs(workers)
            self._next_listing = time.monotonic() + _LISTING_SECONDS
        each = settings.runs_at_once(settings.cores or 1, settings.gpus)
        wanted, asked = min(settings.jobs or 1, math.ceil(runs / each)), list(cluster.worker_spec)
        if wanted >= len(asked):
            self._last_needed = now
        elif now - self._last_needed > _IDLE_SECONDS:
            spare = [name for name in asked if name not in workers] + sorted(idle)
            cluster.sync(cluster.scale_down, spare[: len(asked) - wanted])
        cluster.scale(max(wanted, len(cluster.worker_spec)))

    def _live_jobs(self) -> set[str] | None:
        """None if the batch system does not say, which must not pass for an empty queue."""
        command = [*_LISTINGS[self._settings.kind], getpass.getuser()]
        unfiltered = {
            key: text for key, text in os.environ.items() if not key.startswith("SQUEUE_")
        }
        try:
            listing = self.cluster.sync(
                self.job_class._call, command, env=unfiltered, callback_timeout=60
            )
        except (RuntimeError, OSError) as error:
            if "No unfinished job found" in str(error):  # which is an error to some LSFs
                return set()
            log.warning("%s cannot say which jobs live.\n%r", command[0], error)
            return None
        return set(re.findall(r"^ *(\d+)", listing, re.M))

    def _forget_ended_jobs(self, workers: set[str]) -> None:
        jobs = dict(self.cluster.workers)  # before the listing, which has to know of them all
        if not jobs or (live := self._live_jobs()) is None:
            return
        self._listed |= live
        ended = {
            name: job.job_id
            for name, job in jobs.items()
            if job.job_id not in live and self.cluster.workers.get(name) is job
            # A job with a worker that was never listed is one that the listing cannot show.
            if name not in workers or job.job_id in self._listed
        }
        for name, number in ended.items():
            if not number:
                log.warning("A job was refused, and will be offered again: %s", self._refusal)
            elif name not in workers:
                log.warning("Job %s ended before its worker arrived, and is replaced.", number)
        if ended:
            self.cluster.sync(self.cluster.scale_down, list(ended))
        self._false_starts += any(ended.values()) and not workers
        if self._false_starts >= _MOST_FALSE_STARTS:
            logs = sorted(self._logs.glob("*"), key=lambda path: path.stat().st_mtime)
            said = "".join(path.read_text(errors="replace") for path in logs)[-1500:]
            raise KappaxError(
                f"Jobs have ended {_MOST_FALSE_STARTS} times in a row before a worker arrived. "
                f"Check cluster.prologue and cluster.interface. The last said:\n{said}"
            )
