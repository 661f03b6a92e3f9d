"""Give Dask the whole graph, and follow it to its end. A failure stops only what depends on it.

Dask orders and places the tasks. Its three weaknesses with long runs have one remedy here, which
is to submit afresh all that is not running, without the finished tasks behind it:

- When a worker ends, as at every walltime, Dask repeats the finished tasks whose results it held,
  with all their ancestors, and blames the death also on the tasks that only waited there.
- Dask queues a task where its parent ran, and moves it only if that worker has no spare thread.
  With several cores to a run, the other workers would stay idle.
- A worker that lacks the engine would fail every task, faster than the others could take them.
"""

import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from distributed import Future, KilledWorker

from kappax.errors import KappaxError
from kappax.lease import require_leases
from kappax.progress import Progress, log
from kappax.scheduling import relaying
from kappax.scheduling.clusters.pool import Pool
from kappax.scheduling.graph import chain_lengths, submit_graph
from kappax.scheduling.pace import Pace
from kappax.scheduling.worker import UnfitWorker, WorkerSettings, run_task
from kappax.simulation.tasks import Task

_LOOK_SECONDS = 1.0
_MOST_STARTS = 8
_PLANNING_SHARE, _SUBMITTING_SHARE = 0.02, 0.1  # of the driver's time

More = Callable[[], list[Task]]


class _Dispatcher:
    def __init__(self, pool: Pool, settings: WorkerSettings, more: More | None) -> None:
        self.pool, self.settings, self.more = pool, settings, more
        self.topic = f"kappax-{uuid.uuid4().hex}"
        self.inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self.tasks: dict[str, Task] = {}  # those that have not ended, parents first
        self.chains: dict[str, float] = {}
        self.futures: dict[str, Future] = {}
        self.running: dict[str, str] = {}  # the worker's address, by task
        self.waiting: set[str] = set()  # at the last look at the workers
        self.starts: Counter[str] = Counter()
        self.not_done: set[str] = set()
        self.failures: list[str] = []
        self.pace = Pace()
        self.ended = self.ended_when_asked = 0
        self.next_look = self.next_ask = self.next_resubmission = 0.0
        self.must_resubmit = False

    def run(self, tasks: list[Task], progress: Progress) -> list[str]:
        progress(f"0 of {len(tasks)} tasks", 0)
        self.pool.client.subscribe_topic(
            self.topic, lambda event: self.inbox.put(partial(self._on_event, *event[1]))
        )
        self._look_at_workers()
        self._add(tasks)
        while self._has_work():
            self._read_inbox(_LOOK_SECONDS)
            self._look_at_workers()
            if self.must_resubmit and time.monotonic() > self.next_resubmission:
                self._resubmit()
            elif not self.must_resubmit and len(self.futures) < len(self.tasks):
                self._submit()
            count = f"{self.ended} of {self.ended + len(self.tasks)} tasks"
            progress(count, self.pace.share if self.tasks else 1)
        return self.failures

    def _read_inbox(self, seconds: float) -> None:
        with suppress(queue.Empty):
            self.inbox.get(timeout=seconds)()
            for _ in range(self.inbox.qsize()):
                self.inbox.get_nowait()()

    def _waiting(self) -> Iterator[str]:
        """For nothing but a free slot."""
        unblocked = (t.id for t in self.tasks.values() if self.tasks.keys().isdisjoint(t.after))
        return (key for key in unblocked if key not in self.running)

    def _has_work(self) -> bool:
        """More is asked for while the last tasks run, so that no core waits for a round to end."""
        while self.more and self.ended > self.ended_when_asked and not any(self._waiting()):
            began, is_full = time.monotonic(), len(self.running) >= max(1, self.pool.capacity)
            if is_full and began < self.next_ask:
                break
            self.ended_when_asked = self.ended
            self._add(self.more())
            self.next_ask = began + (time.monotonic() - began) / _PLANNING_SHARE
        return bool(self.tasks)

    def _add(self, tasks: list[Task]) -> None:
        new = {task.id: task for task in tasks}
        self.chains |= (chains := chain_lengths(new))
        self.tasks |= {key: new[key] for key in chains}
        if not self.must_resubmit:
            self._submit()

    def _submit(self) -> None:
        """With a relay, what follows a task of the driver's has to wait here for that."""
        relay, folder, batch = self.settings.relay, self.settings.folder, dict[str, Task]()
        coming = {t.simulation.folder for t in self.tasks.values() if relay and t.simulation}
        for key, task in [item for item in self.tasks.items() if item[0] not in self.futures]:
            parents = self.tasks.keys() & task.after
            if not self.not_done.isdisjoint(task.after):
                self._close(key, "Skipped")
            elif not relay:
                batch[key] = task
            elif not all(parent in self.futures or parent in batch for parent in parents):
                continue
            elif relaying.needs_a_worker(task, folder):
                if self._succeeds(key, partial(relaying.send_inputs, task, relay, folder, coming)):
                    batch[key] = task
            elif not parents and self._succeeds(key, task.action):
                self._close(key, "Done")
        function = partial(run_task, self.settings, self.topic)
        self.futures |= submit_graph(self.pool, function, batch, self.chains, self.futures)
        for key in batch:
            on_end = partial(self._on_end, key, self.futures[key])
            self.futures[key].add_done_callback(lambda _, on_end=on_end: self.inbox.put(on_end))

    def _resubmit(self) -> None:
        self._read_inbox(0)  # or a run that has just begun would be stopped
        began, self.must_resubmit = time.monotonic(), False
        for key in self.futures.keys() - self.running.keys():
            self.futures.pop(key).release()
        self._submit()
        self.next_resubmission = began + (time.monotonic() - began) / _SUBMITTING_SHARE

    def _look_at_workers(self) -> None:
        if time.monotonic() < self.next_look:
            return
        require_leases()
        # In a chain of brief tasks, each look may find another one that is about to begin.
        earlier, self.waiting = self.waiting, set(self._waiting())
        is_held_up = not earlier.isdisjoint(self.waiting)
        if self.pool.look(Counter(self.running.values()), len(self.waiting), is_held_up):
            self.must_resubmit = bool(self.futures)
        for key in [key for key, where in self.running.items() if where not in self.pool.slots]:
            self._lose(key)
        self.pace.update(self.tasks, self.chains, self.running, self.pool.capacity)
        self.next_look = time.monotonic() + _LOOK_SECONDS

    def _on_event(self, dask_key: tuple[str, str, str], address: str, retry_reason: str) -> None:
        if (key := dask_key[1]) not in self.futures or self.futures[key].key != tuple(dask_key):
            return
        if retry_reason:
            log.debug("Retried %s after: %s", self.tasks[key].label, retry_reason)
        else:
            self.running[key] = address
            self.starts[key] += 1
            self.pace.note_start(key)

    def _on_end(self, key: str, future: Future) -> None:
        if key not in self.futures or self.futures[key] is not future:
            return
        task, relay = self.tasks[key], self.settings.relay
        error = future.exception() if future.status == "error" else None
        if isinstance(error, UnfitWorker):
            self.pool.leave_out(*error.args)
        if future.cancelled() or isinstance(error, KilledWorker | UnfitWorker):
            self._lose(key)
        elif error and any(p in self.tasks or p in self.not_done for p in task.after):
            self._close(key, "Skipped")  # Dask gives an error to all the descendants
        elif error:
            self._fail(key, error)
        elif not relay or self._succeeds(
            key, partial(relaying.bring_home, task, relay, self.settings.folder)
        ):
            self.pace.note_end(task)
            self._close(key, "Done")

    def _lose(self, key: str) -> None:
        self.must_resubmit = True
        if self.running.pop(key, None):
            log.debug("Lost with its worker: %s (%s)", self.tasks[key].label, key)
        if self.starts[key] >= _MOST_STARTS:
            reason = (
                f"Its worker ended {self.starts[key]} times. If it outlasts the walltime, lower "
                "sampling.segment. Otherwise, is the worker out of memory?"
            )
            self._fail(key, KappaxError(reason))

    def _succeeds(self, key: str, action: Callable[[], None]) -> bool:
        try:
            action()
        except Exception as error:
            self._fail(key, error)
            self.must_resubmit = True  # Dask does not know, and would run its descendants
        return key in self.tasks

    def _fail(self, key: str, error: BaseException) -> None:
        reason = str(error)
        if not isinstance(error, KappaxError | OSError):
            log.debug("Unexpected error in %s", key, exc_info=error)
            reason = f"Unexpected {error!r}. Its traceback is in kappax.log."
        self.failures.append(f"{self.tasks[key].label}: {reason}")
        log.warning("Failed: %s", self.failures[-1])
        self._close(key, "Gave up")

    def _close(self, key: str, verdict: str) -> None:
        log.debug("%s %s (%s)", verdict, self.tasks.pop(key).label, key)
        self.ended += 1
        self.running.pop(key, None)
        if future := self.futures.pop(key, None):
            future.release()
        if verdict != "Done":
            self.not_done.add(key)


def execute(
    tasks: list[Task],
    pool: Pool,
    settings: WorkerSettings,
    progress: Progress,
    more: More | None = None,
) -> list[str]:
    """Returns the failures, each with its cause. `more` is asked whenever the tasks run low."""
    try:
        return _Dispatcher(pool, settings, more).run(tasks, progress)
    except Exception:
        pool.workers()  # if the scheduler has gone, this says so in place of Dask's error
        raise
