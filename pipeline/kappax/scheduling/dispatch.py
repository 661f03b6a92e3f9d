"""Walk the task graph, handing each task to a free worker once it is ready.

A task is submitted only when a worker has room, and is tied to that worker. So the death of a
worker, as at every walltime, touches only the tasks that it was running, and Dask never repeats
finished ones to get their results back. A failure stops only what depends on it.
"""

import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from distributed import Future, KilledWorker

from kappax.errors import KappaxError
from kappax.progress import Progress, log
from kappax.scheduling.backlog import Backlog
from kappax.scheduling.clusters.pool import Pool, Worker
from kappax.scheduling.worker import Orders, Outcome, attempt, carry_out
from kappax.simulation.tasks import Task
from kappax.store.relay import Relay
from kappax.store.run_folders import is_finished

_START_UP_COST = 5e6  # of any task, in atoms times steps: about a second
_LOOK_SECONDS, _NOTICE_SECONDS = 1.0, 60
_MOST_DEATHS = 8
_PLANNING_SHARE = 0.02  # of the driver's time, while no core is idle

More = Callable[[], list[Task]]


@dataclass(frozen=True)
class _Running:
    task: Task
    address: str
    future: Future


class _Dispatcher:
    def __init__(self, pool: Pool, orders: Orders, progress: Progress, more: More | None) -> None:
        self.pool, self.orders, self.progress, self.more = pool, orders, progress, more
        self.backlog = Backlog()
        self.count_when_asked, self.next_ask = 0, 0.0
        self.running: dict[str, _Running] = {}
        self.returned: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.workers: dict[str, Worker] = {}
        self.unfit: dict[str, str] = {}  # why, by address
        self.next_notice = time.monotonic() + _NOTICE_SECONDS
        self.deaths: Counter[str] = Counter()
        self.failures: list[str] = []
        self.count, self.spent, self.total = 0, 0.0, 0.0

    def _add(self, tasks: list[Task]) -> None:
        self.backlog.add(tasks)
        self.total += sum(task.cost + _START_UP_COST for task in tasks)

    def _ask_for_more(self) -> None:
        """While the last tasks still run, so that no core waits for a round to end."""
        if self.more is None or self.backlog.ready or self.count == self.count_when_asked:
            return
        is_idle = len(self.running) < max(1, sum(w.slots for w in self.workers.values()))
        if is_idle or time.monotonic() > self.next_ask:
            started, self.count_when_asked = time.monotonic(), self.count
            self._add(self.more())
            self.next_ask = started + (time.monotonic() - started) / _PLANNING_SHARE

    def run(self, tasks: list[Task]) -> list[str]:
        self._add(tasks)
        self.progress(f"0 of {len(tasks)} tasks", 0)
        next_look = 0.0
        while self._admit():
            if self.pool.client.status != "running":
                raise KappaxError("The scheduler has gone. Finished work is kept: run this again.")
            if time.monotonic() > next_look:
                self._look_at_workers()
                next_look = time.monotonic() + _LOOK_SECONDS
            if self._submit():
                continue
            with suppress(queue.Empty):
                self._receive(self.returned.get(timeout=_LOOK_SECONDS))
        return self.failures

    def _admit(self) -> bool:
        """Queue what has become ready, and say whether any work is left."""
        self._queue_the_unblocked()
        self._ask_for_more()
        self._queue_the_unblocked()
        return self.backlog.is_open

    def _queue_the_unblocked(self) -> None:
        for task in self.backlog.unblocked():
            if self.backlog.lacks_input(task):
                self._close(task, "Skipped")
            elif self.orders.relay and not self._needs_a_worker(task):
                self._finish(task, attempt(task.action, 0))
            else:
                self.backlog.queue(task)

    def _needs_a_worker(self, task: Task) -> bool:
        return bool(
            task.simulation and not is_finished(self.orders.folder / task.simulation.folder)
        )

    def _look_at_workers(self) -> None:
        present = self.pool.workers()
        self.workers = {key: worker for key, worker in present.items() if key not in self.unfit}
        if present and not self.workers and not self.running:
            raise KappaxError(f"No worker is fit to run. {self.unfit[next(iter(present))]}")
        if present:
            self.next_notice = time.monotonic() + _NOTICE_SECONDS
        elif time.monotonic() > self.next_notice:
            log.info("Waiting for a worker of %s.", self.pool.description)
            self.next_notice = time.monotonic() + 10 * _NOTICE_SECONDS
        for key, running in list(self.running.items()):
            if running.address not in present and not running.future.done():
                del self.running[key]
                running.future.cancel()
                self._mourn(running.task)
        busy = {running.address for running in self.running.values()}
        self.pool.scale(
            self.backlog.ready + len(self.running),
            {worker.name for worker in self.workers.values()},
            {worker.name for address, worker in self.workers.items() if address not in busy},
        )

    def _mourn(self, task: Task) -> None:
        self.deaths[task.id] += 1
        if self.deaths[task.id] < _MOST_DEATHS:
            log.debug("Lost with its worker, and queued again: %s (%s)", task.label, task.id)
            self.backlog.queue(task)
            return
        reason = (
            f"Its worker ended {_MOST_DEATHS} times. If it outlasts the walltime, lower "
            "sampling.segment. Otherwise, is the worker out of memory?"
        )
        self._finish(task, Outcome(reason))

    def _submit(self) -> bool:
        """Fill the free slots, those of the fullest workers first so that others can be let go."""
        load = Counter(running.address for running in self.running.values())
        ready = self.backlog.ready
        for address in sorted(self.workers, key=lambda address: -load[address]):
            for _ in range(min(self.workers[address].slots - load[address], self.backlog.ready)):
                self._start(self.backlog.pop(), address)
        return self.backlog.ready < ready

    def _start(self, task: Task, address: str) -> None:
        if relay := self.orders.relay:
            sent = attempt(lambda: self._send_inputs(task, relay), 0)
            if sent.failure:
                return self._finish(task, sent)
        key = f"kappax-{uuid.uuid4().hex}"
        future = self.pool.client.submit(
            carry_out,
            task,
            self.orders,
            key=key,
            workers=[address],
            resources=self.workers[address].resources,
        )
        self.running[key] = _Running(task, address, future)
        future.add_done_callback(lambda _: self.returned.put(key))
        return None

    def _send_inputs(self, task: Task, relay: Relay) -> None:
        for name in task.simulation.needs if task.simulation else ():
            if not relay.has(name):
                relay.deliver(name, self.orders.folder)

    def _bring_home(self, task: Task, relay: Relay) -> None:
        assert task.simulation
        relay.fetch(task.simulation.folder, self.orders.folder)
        if self._needs_a_worker(task):
            relay.discard(task.simulation.folder)
            raise KappaxError(f"{task.simulation.folder} arrived damaged. Run again to redo it.")
        task.action()

    def _receive(self, key: str) -> None:
        if (running := self.running.pop(key, None)) is None:
            return
        task, outcome = running.task, self._outcome(running)
        if outcome is None:
            self.workers.pop(running.address, None)
            self._mourn(task)
            return
        if outcome.unfit:  # or it would fail every task, faster than the others can take them
            if self.workers.pop(running.address, None):
                log.warning("A worker is left out: %s", outcome.failure)
            self.unfit[running.address] = outcome.failure or ""
            self.backlog.queue(task)
            return
        if (relay := self.orders.relay) and not outcome.failure:
            outcome = replace(
                outcome, failure=attempt(lambda: self._bring_home(task, relay), 0).failure
            )
        self._finish(task, outcome)

    def _outcome(self, running: _Running) -> Outcome | None:
        """None if it went down with its worker."""
        try:
            outcome: Outcome = running.future.result(timeout=30)
        except (KilledWorker, TimeoutError):
            return None
        except Exception as error:  # a bug in one task must not throw away the others' running work
            if running.future.cancelled():
                return None
            log.debug("Unexpected error in %s", running.task.id, exc_info=True)
            return Outcome(f"Unexpected {error!r}. Its traceback is in kappax.log.")
        return outcome

    def _finish(self, task: Task, outcome: Outcome) -> None:
        for reason in outcome.retried:
            log.debug("Retried %s after: %s", task.label, reason)
        if outcome.failure:
            self.failures.append(f"{task.label}: {outcome.failure}")
            log.warning("Failed: %s", self.failures[-1])
        self._close(task, "Gave up" if outcome.failure else "Done")

    def _close(self, task: Task, verdict: str) -> None:
        log.debug("%s %s (%s)", verdict, task.label, task.id)
        self.backlog.close(task, done=verdict == "Done")
        self.count += 1
        self.spent += task.cost + _START_UP_COST
        self.progress(f"{self.count} of {len(self.backlog)} tasks", self.spent / self.total)


def execute(
    tasks: list[Task], pool: Pool, orders: Orders, progress: Progress, more: More | None = None
) -> list[str]:
    """Returns the failures, each with its cause. `more` is asked whenever the tasks run low."""
    return _Dispatcher(pool, orders, progress, more).run(tasks)
