"""Ten times the paper's windows, through the real dispatcher, store and reduction.

With KAPPAX_BENCH_SHORT set the tasks are empty, which leaves the graph alone.
"""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path

import made_up
from kappax.campaign.cluster import Cluster
from kappax.campaign.settings import OwnEngine
from kappax.engine.installation import cached_engine, machine_tag
from kappax.progress import ignore_progress
from kappax.reduction.results import reduce_store
from kappax.scheduling.clusters.local import local_pool
from kappax.scheduling.dispatch import execute
from kappax.scheduling.worker import WorkerSettings
from kappax.simulation.tasks import Task
from kappax.store.samples import Store
from timing import in_fresh_process, seconds

SAMPLES = 100
SHORT = bool(os.environ.get("KAPPAX_BENCH_SHORT"))


def _tasks(store: Store) -> Iterator[Task]:
    for _, leg in store.plan().named_legs():
        yield Task(leg.id, f"{leg.id}: measurements", partial(made_up.open_leg, store, leg.id))
        for index, name in enumerate(leg.windows):
            action = partial(made_up.add_window, store, leg.id, index, SAMPLES)
            label = f"{leg.id}: {name}"
            yield Task(f"{leg.id}/{name}", label, dict if SHORT else action, (leg.id,), 1, False)


def _run(store: Store) -> None:
    folder, engine = store.path.parent, cached_engine()
    settings = WorkerSettings(
        folder, engine, OwnEngine(), machine_tag(), version("kappax"), 1, 0, None
    )
    with local_pool(Cluster(), folder / "scratch") as pool:
        assert not execute(list(_tasks(store)), pool, settings, ignore_progress)


def _campaign(kept: Path, systems: int) -> tuple[float, float, int]:
    with tempfile.TemporaryDirectory(dir=kept) as name:
        store = Store.adopt(Path(name), made_up.plan(systems, SAMPLES))
        times = seconds(partial(_run, store)), 0 if SHORT else seconds(partial(reduce_store, store))
        return *times, sum(path.is_file() for path in store.path.rglob("*"))


def measure(kept: Path) -> Iterator[str]:
    totals = []
    for systems in (made_up.SYSTEMS, 10 * made_up.SYSTEMS):
        (running, reducing, files), memory = in_fresh_process(_campaign, kept, systems)
        yield (
            f"{systems * made_up.REPLICAS * len(made_up.LAMBDAS)} windows: {running:.0f} s to "
            f"dispatch and store, {reducing:.0f} s to reduce, {files} files, {memory:.2f} GB"
        )
        totals.append((running + reducing, files, memory))
    time, files, memory = (large / small for small, large in zip(*totals, strict=True))
    yield f"time {time:.1f}, files {files:.1f}, memory {memory:.2f}; the targets are 12, 12 and 2"
