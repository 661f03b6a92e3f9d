"""A Dask cluster as the dispatcher sees it: workers with room for some runs."""

from collections.abc import Callable
from dataclasses import dataclass

from distributed import Client

from kappax.campaign.cluster import Cluster
from kappax.errors import InputError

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


@dataclass(frozen=True)
class Worker:
    name: str
    slots: int
    resources: dict[str, int]  # what each run takes


def _never_scale(runs: int, workers: set[str], idle: set[str]) -> None:
    pass


@dataclass(frozen=True)
class Pool:
    client: Client
    settings: Cluster
    description: str
    # Given the runs that could go at once, and the names of all workers and of the idle ones.
    scale: Callable[[int, set[str], set[str]], None] = _never_scale

    def workers(self) -> dict[str, Worker]:
        """By address. One that cannot take a run is left alone, since it may be someone else's."""
        found, usable = self.client.scheduler_info(n_workers=-1)["workers"], {}
        for address, info in found.items():
            cores, gpus = (int(info["resources"].get(name, 0)) for name in (CORES, GPUS))
            if slots := min(self.settings.runs_at_once(cores, gpus), info["nthreads"]):
                each = {CORES: self.settings.cores_per_run} | ({GPUS: 1} if gpus else {})
                usable[address] = Worker(str(info["name"]), slots, each)
        if found and not usable:
            raise InputError(
                f"No worker of {self.description} offers the {self.settings.cores_per_run} core(s) "
                f"that a run takes. Start them as: dask worker ADDRESS --nthreads N --resources "
                f'"{CORES}=N" (and "{GPUS}=G" if they have GPUs).'
            )
        return usable
