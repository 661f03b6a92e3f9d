"""Run tasks as one Dask graph. A failure stops only what depends on it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from graphlib import TopologicalSorter
from pathlib import Path

import dask
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster, as_completed

from kappax.errors import KappaxError
from kappax.progress import Progress, log
from kappax.workflow.tasks import Task

_LOOPBACK = "127.0.0.1"
_MOST_THREADS = 16
# Dask's watch on itself would take some percent of the cores from mdrun.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "60s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
_START_UP_COST = 5e6  # of any task, in atoms times steps: about a second


@dataclass(frozen=True)
class Outcome:
    failure: str | None = None
    skipped: bool = False


def usable_cores() -> int:
    """Within this process's affinity and its container's quota."""
    return int(CPU_COUNT)


@contextmanager
def local_cluster(cores: int, scratch: Path) -> Iterator[Client]:
    """A thread for each core: a task mostly waits for its child, so few processes will do."""
    workers = next(n for n in range(1, cores + 1) if cores % n == 0 and cores <= n * _MOST_THREADS)
    with (
        dask.config.set(_QUIET | {"temporary-directory": str(scratch)}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=cores // workers,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _attempt(task: Task, *before: Outcome) -> Outcome:
    if any(outcome.failure or outcome.skipped for outcome in before):
        return Outcome(skipped=True)
    try:
        task.action()
    except (KappaxError, OSError) as error:
        return Outcome(failure=str(error))
    return Outcome()


def _priorities(tasks: dict[str, Task]) -> dict[str, float]:
    """Preparation goes first: it unlocks the windows, and is where a campaign tends to fail.

    Then goes what heads the longest chain, so that no core waits for one chain at the end.
    """
    needs = {key: [other for other in task.after if other in tasks] for key, task in tasks.items()}
    chains = dict.fromkeys(tasks, 0.0)
    for key in reversed(list(TopologicalSorter(needs).static_order())):
        chains[key] += tasks[key].cost
        for other in needs[key]:
            chains[other] = max(chains[other], chains[key])
    head_start = max(chains.values()) + 1
    return {key: chain + head_start * tasks[key].prepares for key, chain in chains.items()}


def _graph(tasks: dict[str, Task]) -> HighLevelGraph:
    nodes = {
        key: (partial(_attempt, task), *(other for other in task.after if other in tasks))
        for key, task in tasks.items()
    }
    layer = MaterializedLayer(nodes, annotations={"priority": _priorities(tasks).get})
    return HighLevelGraph({"tasks": layer}, {"tasks": set()})


def _outcome(future: Future) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return Outcome(failure="Its worker died repeatedly. Is the machine out of memory?")
    except Exception as error:  # a bug in one task must not throw away the others' running work
        log.debug("Unexpected error in %s", future.key, exc_info=True)
        return Outcome(failure=f"Unexpected {error!r}. Its traceback is in kappax.log.")
    return outcome


def execute(tasks: list[Task], client: Client, progress: Progress) -> list[str]:
    """Returns the failures, each with its cause."""
    by_id = {task.id: task for task in tasks}
    total, spent = sum(task.cost + _START_UP_COST for task in tasks), 0.0
    failures = []
    progress(f"0 of {len(tasks)} tasks", 0)
    futures = client.get(_graph(by_id), list(by_id), sync=False)
    for count, future in enumerate(as_completed(futures, loop=client.loop), 1):
        task, outcome = by_id[future.key], _outcome(future)
        spent += task.cost + _START_UP_COST
        if outcome.failure:
            failures.append(f"{task.label}: {outcome.failure}")
            log.warning("Failed: %s", failures[-1])
        else:
            log.debug("%s %s (%s)", "Skipped" if outcome.skipped else "Done", task.label, task.id)
        progress(f"{count} of {len(tasks)} tasks", spent / total)
    return failures
