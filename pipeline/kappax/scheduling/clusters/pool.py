"""A Dask cluster as the dispatcher sees it: workers with room for some runs."""

import logging
import time
from collections import Counter
from contextlib import suppress
from typing import Any, Protocol

from distributed import Client

from kappax.campaign.cluster import Cluster
from kappax.errors import InputError, KappaxError
from kappax.progress import log

LOOPBACK = "127.0.0.1"
CORES, GPUS = "cores", "GPU"  # the names of the Dask resources
FORGET_AFTER = "distributed.deploy.lost-worker-timeout"
CONFIG = {
    # Dask's watch on itself would take some percent of the cores from mdrun.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "60s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
# What matters reaches the driver as a task's error or a worker's loss. Dask's own account of it,
# and of every connection that closes while a heartbeat is under way, would only alarm.
QUIET = logging.CRITICAL
_NOTICE_SECONDS = 60
_IDLE_SECONDS = 3  # of a slot while tasks wait, in which Dask may move one there itself


class Scaler(Protocol):
    """Brings workers and takes them away. It knows them by name."""

    def scale(self, runs: int, workers: set[str], idle: set[str]) -> None:
        """Given the runs that could go at once."""

    def replace(self, worker: str, reason: str) -> None:
        """Given a worker that can run nothing."""


class Pool:
    def __init__(
        self, client: Client, settings: Cluster, description: str, scaler: Scaler | None = None
    ) -> None:
        self.client, self.settings, self.description = client, settings, description
        self.slots: dict[str, int] = {}  # the runs that each worker can take, by address
        self.placement: dict[str, Any] = {}  # what each task asks of Dask
        self._scaler, self._next_notice = scaler, time.monotonic() + _NOTICE_SECONDS
        self._unfit: dict[str, str] = {}
        self._idle_since: dict[str, float] = {}

    @property
    def capacity(self) -> int:
        return sum(self.slots.values())

    def workers(self) -> dict[str, dict[str, Any]]:
        """Not by `scheduler_info`, which in many versions of Dask may list only five."""
        if self.client.status == "running":
            with suppress(OSError):
                return dict(
                    self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]
                )
        raise KappaxError("The scheduler has gone. Finished work is kept: run this again.")

    def leave_out(self, address: str, reason: str) -> None:
        if address not in self._unfit:
            log.warning("A worker is left out: %s", reason)
            if self._scaler and (info := self.workers().get(address)):
                self._scaler.replace(str(info["name"]), reason)
        self._unfit[address] = reason

    def look(self, load: Counter[str], waiting: int, is_held_up: bool) -> bool:
        """Whether the tasks that are not running should be placed afresh."""
        found, slots, placement, now = self.workers(), self.slots, self.placement, time.monotonic()
        self._count_slots(found)
        if found:
            self._next_notice = now + _NOTICE_SECONDS
        elif now > self._next_notice:
            log.info("Waiting for a worker of %s.", self.description)
            self._next_notice = now + 10 * _NOTICE_SECONDS
        if self._scaler:
            names = {address: str(info["name"]) for address, info in found.items()}
            idle = {name for address, name in names.items() if not load[address]}
            self._scaler.scale(waiting + load.total(), set(names.values()), idle)
        # By the scheduler's count, as a worker may be slow to begin, or busy for someone else.
        free = [each for each, runs in self.slots.items() if is_held_up and load[each] < runs]
        given = self.client.processing() if free else {}
        free = [address for address in free if len(given.get(address, ())) < self.slots[address]]
        self._idle_since = {address: self._idle_since.get(address, now) for address in free}
        if now - min(self._idle_since.values(), default=now) > _IDLE_SECONDS:
            self._idle_since = {}
            return True
        return placement != self.placement or not slots.keys() <= self.slots.keys()

    def _count_slots(self, found: dict[str, dict[str, Any]]) -> None:
        each, slots = self.settings.cores_per_run, {}
        for address, info in found.items():
            cores = int(info["resources"].get(CORES, 0))
            if runs := min(self.settings.runs_at_once(cores), info["nthreads"]):
                slots[address] = runs
        if found and not slots:
            raise InputError(
                f"No worker of {self.description} offers cluster.cores_per_run = {each}. "
                f'Start them as: dask worker ADDRESS --nthreads N --resources "{CORES}=N" '
                f'(and "{GPUS}=G" if they have GPUs).'
            )
        self.slots = {address: n for address, n in slots.items() if address not in self._unfit}
        if slots and not self.slots and not self._scaler:
            raise KappaxError(f"No worker is fit to run. {self._unfit[next(iter(slots))]}")
        self.placement = {
            "resources": {CORES: each},
            "workers": sorted(self.slots) if self.slots != slots else None,
        }
