"""Run one task on a Dask worker: its engine, its cores and GPU, its retries."""

import socket
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

from distributed import Reschedule, get_worker

from kappax.campaign.settings import OwnEngine
from kappax.engine.discovery import find_engine
from kappax.engine.installation import Engine, machine_tag
from kappax.engine.probe import fitted, proven
from kappax.engine.runner import Allotment
from kappax.errors import EngineError, KappaxError, SimulationError
from kappax.lease import require_leases
from kappax.scheduling.clusters.pool import GPUS
from kappax.scheduling.gpus import given_gpus, least_busy
from kappax.scheduling.relaying import simulate_on_scratch
from kappax.simulation.resources import Resources, using
from kappax.simulation.tasks import Task
from kappax.store.relay import Relay
from kappax.store.samples import STORE_NAME
from kappax.systems.system import SYSTEMS

_engine_lock = threading.Lock()  # or each of a worker's threads would check the engine


class UnfitWorker(Exception):
    """With its address and the reason, which any task would meet there."""


@dataclass(frozen=True)
class WorkerSettings:
    folder: Path
    engine: Engine
    named_engine: OwnEngine
    machine: str
    kappax_version: str
    threads: int
    retries: int
    relay: Relay | None


@cache
def _engine(planned: Engine, named: OwnEngine, machine: str) -> Engine:
    """The driver's, unless another kind of node has its own build of the same, or needs one."""
    is_seen = Path(planned.gmx).exists()
    if is_seen and (machine == machine_tag() or named.gmx):
        return planned
    found = find_engine(named.gmx, named.plumed_kernel)
    node = f"The worker on {socket.gethostname()} ({machine_tag()})"
    is_alike = found and (found.versions, found.gpu_support) == (
        planned.versions,
        planned.gpu_support,
    )
    if is_seen and not is_alike:
        try:
            return fitted(planned)
        except EngineError as error:
            raise EngineError(
                f"{node} cannot run the driver's engine. Run 'kappax engine install' there, or "
                f"keep the jobs off such nodes with cluster.directives. {error}"
            ) from None
    if found is None:
        raise EngineError(f"{node} has no engine. Run 'kappax engine install' there.")
    if (engine := proven(found)).versions != planned.versions:
        raise EngineError(
            f"The worker on {socket.gethostname()} has {engine.versions} and the driver "
            f"{planned.versions}, whose samples must not mix. Give both the same engine."
        )
    return engine


def _require_usable(settings: WorkerSettings) -> None:
    host = socket.gethostname()
    if version("kappax") != settings.kappax_version:
        raise KappaxError(
            f"The worker on {host} has kappax {version('kappax')} and the driver "
            f"{settings.kappax_version}. Install the same on both."
        )
    is_seen = any((settings.folder / name).exists() for name in (STORE_NAME, SYSTEMS))
    if not (settings.relay or is_seen):
        raise KappaxError(
            f"The worker on {host} does not see {settings.folder}. Choose a shared folder, or set "
            "cluster.relay."
        )


def _cancellation() -> Callable[[], bool]:
    """Dask stops no child when a task is cancelled, as all are when their driver dies."""
    worker = get_worker()
    key = worker.get_current_task()

    def is_cancelled() -> bool:
        require_leases()
        state, is_closing = worker.state.tasks.get(key), worker.status.name.startswith("clos")
        return state is None or state.state == "cancelled" or is_closing

    return is_cancelled


def _retrying(retries: int, report: Callable[[str], None], action: Callable[[], object]) -> None:
    """Dask's own retries would also repeat what is bound to fail again, such as a bug."""
    for _ in range(retries):
        try:
            action()
            return
        except SimulationError as error:
            report(str(error))
    action()


def run_task(settings: WorkerSettings, topic: str, task: Task, *dependencies: None) -> None:
    """It reports its start, and each retry with its reason, as an event under `topic`."""
    worker, is_cancelled = get_worker(), _cancellation()
    try:
        _require_usable(settings)
        gpus = given_gpus(int(worker.state.total_resources.get(GPUS, 0)))
        with _engine_lock:
            engine = _engine(settings.engine, settings.named_engine, settings.machine)
    except KappaxError as error:
        raise UnfitWorker(worker.address, str(error)) from None

    def report(retry_reason: str) -> None:
        worker.log_event(topic, [worker.get_current_task(), worker.address, retry_reason])

    retrying = partial(_retrying, settings.retries, report)
    with (
        least_busy(gpus) as gpu,
        using(Resources(engine, Allotment(settings.threads, gpu, is_cancelled))),
    ):
        report("")
        try:
            if settings.relay:
                simulate_on_scratch(task, settings.relay, worker.local_directory, retrying)
            else:
                retrying(task.action)
        except KappaxError:
            if worker.status.name.startswith("clos"):  # as at the walltime: no fault of the task's
                raise Reschedule from None
            raise
