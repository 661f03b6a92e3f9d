"""Tasks as a Dask graph, with their dependencies, priorities and resources."""

import time
import uuid
from collections.abc import Callable, Mapping
from graphlib import TopologicalSorter

import dask
from dask import task_spec
from distributed import Future

from kappax.scheduling.clusters.pool import Pool
from kappax.simulation.tasks import Task

_START_UP_COST = 5e6  # of any task, in atoms times steps: about a second
_PREPARATION = 2**62  # outranks any chain


def work(task: Task) -> float:
    return task.cost + _START_UP_COST


def chain_lengths(tasks: Mapping[str, Task]) -> dict[str, float]:
    """The work of the longest chain that each task heads, with parents before their children."""
    parents = {key: [p for p in task.after if p in tasks] for key, task in tasks.items()}
    chains = dict.fromkeys(TopologicalSorter(parents).static_order(), 0.0)
    for key in reversed(chains):
        chains[key] += work(tasks[key])
        for parent in parents[key]:
            chains[parent] = max(chains[parent], chains[key])
    return chains


def submit_graph(
    pool: Pool,
    function: Callable[..., None],
    tasks: Mapping[str, Task],
    chains: Mapping[str, float],
    earlier: Mapping[str, Future],
) -> dict[str, Future]:
    """In one piece, so that what the tasks share is sent once. They may wait for `earlier` ones.

    Preparation goes first: it unlocks the windows, and is where a campaign tends to fail. Then
    goes what heads the longest chain, so that no core waits for one chain at the end.
    """
    if not tasks:
        return {}
    # The dashboard groups by the first part. The last keeps apart two submissions of one task.
    token = uuid.uuid4().hex[:8]
    keys = {t.id: (t.label.rpartition(": ")[0] or "task", t.id, token) for t in tasks.values()}
    graph, priorities = {}, {}
    for task in tasks.values():
        key, parents = keys[task.id], (p for p in task.after if p in keys or p in earlier)
        references = (task_spec.TaskRef(keys.get(p) or earlier[p].key) for p in parents)
        graph[key] = task_spec.Task(key, function, task, *references)
        priorities[key] = _PREPARATION * task.prepares + round(chains[task.id])
    with (
        dask.annotate(priority=priorities.get),
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 GB"}),
    ):
        futures = pool.client.get(graph, list(graph), sync=False, **pool.placement)
    # The scheduler reads a graph in the background, and would miss a release that overtook it.
    status, first = pool.client.scheduler.get_task_status, futures[0]
    while not (first.done() or any(pool.client.sync(status, keys=[first.key]).values())):
        time.sleep(0.01)
    return dict(zip(keys, futures, strict=True))
