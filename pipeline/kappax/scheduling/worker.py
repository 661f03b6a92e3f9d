"""Carry out one task on a Dask worker: its engine, its cores and GPU, its files, its retries."""

import os
import shutil
import socket
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

from distributed import get_worker

from kappax.campaign.settings import OwnEngine
from kappax.engine.discovery import find_engine
from kappax.engine.installation import Engine, machine_tag
from kappax.engine.probe import proven
from kappax.engine.runner import GPU_VARIABLE, Allotment
from kappax.errors import EngineError, KappaxError, SimulationError
from kappax.planning.workspace import working_in
from kappax.scheduling.clusters.pool import GPUS
from kappax.simulation.resources import Resources, using
from kappax.simulation.tasks import Task
from kappax.store.relay import Relay
from kappax.store.samples import STORE_NAME

_gpus_in_use: set[str] = set()
_gpu_lock = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    failure: str | None = None
    retried: tuple[str, ...] = ()  # why each earlier attempt failed
    unfit: bool = False  # the failure is the worker's, and any task would meet it


@dataclass(frozen=True)
class Orders:
    """What the driver tells every worker."""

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
    """The driver's, unless that is out of sight or was built for another processor."""
    if Path(planned.gmx).exists() and (machine == machine_tag() or named.gmx):
        return planned
    if (found := find_engine(named.gmx, named.plumed_kernel)) is None:
        raise EngineError(
            f"The worker on {socket.gethostname()} ({machine_tag()}) has no engine. "
            "Run 'kappax engine install' there."
        )
    if (engine := proven(found)).versions != planned.versions:
        raise EngineError(
            f"The worker on {socket.gethostname()} has {engine.versions} and the driver "
            f"{planned.versions}, whose samples must not mix. Give both the same engine."
        )
    return engine


@contextmanager
def _one_gpu(count: int) -> Iterator[str | None]:
    if not count:
        yield None
        return
    visible = os.environ.get(GPU_VARIABLE)
    names = visible.split(",") if visible else list(map(str, range(count)))
    with _gpu_lock:
        if (gpu := next((name for name in names if name not in _gpus_in_use), None)) is None:
            raise EngineError(
                f"{socket.gethostname()} offers {count} GPUs, but {GPU_VARIABLE} is {visible!r}. "
                "Make the two agree."
            )
        _gpus_in_use.add(gpu)
    try:
        yield gpu
    finally:
        _gpus_in_use.discard(gpu)


def _cancellation() -> Callable[[], bool]:
    """Dask stops no child when a task is cancelled, as all are when their driver dies."""
    worker = get_worker()
    key = worker.get_current_task()

    def is_cancelled() -> bool:
        state = worker.state.tasks.get(key)
        return state is None or state.state == "cancelled" or worker.status.name.startswith("clos")

    return is_cancelled


def attempt(action: Callable[[], object], retries: int) -> Outcome:
    reasons: list[str] = []
    while True:
        try:
            action()
        except SimulationError as error:
            if len(reasons) == retries:
                return Outcome(str(error), tuple(reasons))
            reasons.append(str(error))
        except (KappaxError, OSError) as error:
            return Outcome(str(error), tuple(reasons))
        else:
            return Outcome(None, tuple(reasons))


def _through_relay(task: Task, relay: Relay, retries: int) -> Outcome:
    assert task.simulation
    if relay.has(task.simulation.folder):
        return Outcome()
    scratch = Path(tempfile.mkdtemp(prefix="kappax-", dir=get_worker().local_directory))
    for name in task.simulation.needs:
        relay.fetch(name, scratch)
    with working_in(scratch):
        outcome = attempt(task.simulation.run, retries)
    if outcome.failure:  # the folder stays, since the message names its logs
        return replace(outcome, failure=f"On {socket.gethostname()}: {outcome.failure}")
    relay.deliver(task.simulation.folder, scratch)
    shutil.rmtree(scratch)
    return outcome


def _require_usable(orders: Orders) -> None:
    host = socket.gethostname()
    if version("kappax") != orders.kappax_version:
        raise KappaxError(
            f"The worker on {host} has kappax {version('kappax')} and the driver "
            f"{orders.kappax_version}. Install the same on both."
        )
    if not (orders.relay or (orders.folder / STORE_NAME).exists()):
        raise KappaxError(
            f"The worker on {host} does not see {orders.folder}. Choose a shared folder, or set "
            "cluster.relay."
        )


def carry_out(task: Task, orders: Orders) -> Outcome:
    try:
        _require_usable(orders)
        engine = _engine(orders.engine, orders.named_engine, orders.machine)
    except KappaxError as error:
        return Outcome(str(error), unfit=True)
    try:
        with _one_gpu(int(get_worker().state.total_resources.get(GPUS, 0))) as gpu:
            allotment = Allotment(orders.threads, gpu, _cancellation())
            with using(Resources(engine, allotment)):
                if orders.relay:
                    return _through_relay(task, orders.relay, orders.retries)
                return attempt(task.action, orders.retries)
    except (KappaxError, OSError) as error:
        return Outcome(str(error))
