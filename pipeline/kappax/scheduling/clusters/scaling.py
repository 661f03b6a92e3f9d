"""Keep as many batch jobs alive as the work that is ready can use."""

import math
import time
from pathlib import Path
from typing import Any

from kappax.campaign.cluster import Cluster
from kappax.errors import KappaxError
from kappax.progress import log
from kappax.scheduling.clusters.jobs import BatchJob, Listed

_LISTING_SECONDS = 20
_IDLE_SECONDS = 120  # before a job is given back, since a new one would have to queue
_MOST_FALSE_STARTS = 8
_COMPARE = "Compare [cluster] with the script that 'kappax check --json' shows."


class JobScaler:
    """dask-jobqueue only logs a refused job, and replaces one only if its worker came and went."""

    def __init__(self, settings: Cluster, logs: Path) -> None:
        self.cluster: Any = None
        self._settings, self._logs = settings, logs
        self._any_accepted, self._false_starts, self._unfit_workers = False, 0, 0
        self._listed: set[BatchJob] = set()
        self._obstacles: set[str] = set()
        self._last_needed, self._next_listing = time.monotonic(), 0.0

    def scale(self, runs: int, workers: set[str], idle: set[str]) -> None:
        settings, cluster, now = self._settings, self.cluster, time.monotonic()
        jobs: dict[str, BatchJob] = dict(cluster.workers)  # before a listing, which must know them
        self._any_accepted |= any(job.job_id for job in jobs.values())
        if jobs and not self._any_accepted:
            refusal = next(iter(jobs.values())).refusal
            raise KappaxError(f"{settings.kind} refused the job: {refusal} {_COMPARE}")
        if workers:
            self._false_starts = 0
        if workers - idle:
            self._unfit_workers = 0
        if now > self._next_listing:
            if (live := self._live(jobs)) is not None:
                self._report_obstacles(live, workers)
                self._forget_ended(jobs, live, workers)
            self._next_listing = time.monotonic() + _LISTING_SECONDS
        each = settings.runs_at_once(settings.cores or 1)
        wanted, asked = min(settings.jobs or 1, math.ceil(runs / each)), list(cluster.worker_spec)
        if wanted >= len(asked):
            self._last_needed = now
        elif now - self._last_needed > _IDLE_SECONDS:
            spare = [name for name in asked if name not in workers] + sorted(idle)
            cluster.sync(cluster.scale_down, spare[: len(asked) - wanted])
        cluster.scale(max(wanted, len(cluster.worker_spec)))

    def replace(self, worker: str, reason: str) -> None:
        """Its job would sit idle until the walltime, and the next may get another node."""
        self._unfit_workers += 1
        if self._unfit_workers >= _MOST_FALSE_STARTS:
            raise KappaxError(
                f"{_MOST_FALSE_STARTS} jobs in a row brought a worker that is not fit to run. "
                f"{reason}"
            )
        self.cluster.sync(self.cluster.scale_down, [worker])

    def _live(self, jobs: dict[str, BatchJob]) -> dict[BatchJob, Listed] | None:
        """None if the batch system does not say, which must not pass for an empty queue."""
        accepted = [job for job in jobs.values() if job.job_id]
        try:
            listings = {
                where: self.cluster.sync(job.listing, callback_timeout=60)
                for where, job in {job.where: job for job in accepted}.items()
            }
        except (RuntimeError, OSError) as error:
            log.warning("%s cannot say which jobs live.\n%r", self._settings.kind, error)
            return None
        return {job: found for job in accepted if (found := listings[job.where].get(job.job_id))}

    def _report_obstacles(self, live: dict[BatchJob, Listed], workers: set[str]) -> None:
        is_hopeless = not workers and all(listed.is_stuck for listed in live.values())
        for job, (obstacle, _) in live.items():
            if is_hopeless:
                raise KappaxError(
                    f"{self._settings.kind} will never start job {job.job_id}: {obstacle}. Keep "
                    "cluster.walltime, memory and cores within the limits of the queue and the "
                    f"account, or choose another cluster.queue. {_COMPARE}"
                )
            if obstacle and obstacle not in self._obstacles:
                log.warning("Job %s is held back: %s.", job.job_id, obstacle)
                self._obstacles.add(obstacle)

    def _forget_ended(
        self, jobs: dict[str, BatchJob], live: dict[BatchJob, Listed], workers: set[str]
    ) -> None:
        self._listed = self._listed.intersection(jobs.values()).union(live)
        ended = {
            name: job
            for name, job in jobs.items()
            if job not in live and self.cluster.workers.get(name) is job
            # A job with a worker that was never listed is one that the listing cannot show.
            if name not in workers or job in self._listed
        }
        for name, job in ended.items():
            if job.refusal:
                log.warning("A job was refused, and will be offered again: %s", job.refusal)
            elif name not in workers:
                log.warning("Job %s ended before its worker arrived, and is replaced.", job.job_id)
        if ended:
            self.cluster.sync(self.cluster.scale_down, list(ended))
        self._false_starts += any(job.job_id for job in ended.values()) and not workers
        if self._false_starts >= _MOST_FALSE_STARTS:
            logs = sorted(self._logs.glob("*"), key=lambda path: path.stat().st_mtime)
            said = "".join(path.read_text(errors="replace") for path in logs)[-1500:]
            raise KappaxError(
                f"Jobs have ended {_MOST_FALSE_STARTS} times in a row before a worker arrived. "
                f"Check cluster.prologue and cluster.interface. The last said:\n{said}"
            )
