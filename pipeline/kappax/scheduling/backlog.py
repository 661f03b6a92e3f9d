"""The tasks that are not closed yet, in the order in which they should run."""

import heapq
from collections import defaultdict, deque
from collections.abc import Iterator
from graphlib import TopologicalSorter

from kappax.simulation.tasks import Task

_Rank = tuple[bool, float]


def _ranks(tasks: dict[str, Task], needs: dict[str, list[str]]) -> dict[str, _Rank]:
    """Preparation goes first: it unlocks the windows, and is where a campaign tends to fail.

    Then goes what heads the longest chain, so that no core waits for one chain at the end.
    """
    chains = dict.fromkeys(tasks, 0.0)
    for key in reversed(list(TopologicalSorter(needs).static_order())):
        chains[key] += tasks[key].cost
        for other in needs[key]:
            chains[other] = max(chains[other], chains[key])
    return {key: (not tasks[key].prepares, -chain) for key, chain in chains.items()}


class Backlog:
    """Unlike graphlib's sorter, it takes further tasks at any time."""

    def __init__(self) -> None:
        self._open: dict[str, Task] = {}
        self._ranks: dict[str, _Rank] = {}
        self._awaited: dict[str, int] = {}
        self._dependants: dict[str, list[str]] = defaultdict(list)
        self._unblocked: deque[Task] = deque()
        self._ready: list[tuple[_Rank, str]] = []
        self._not_done: set[str] = set()

    def __len__(self) -> int:
        return len(self._ranks)

    @property
    def is_open(self) -> bool:
        return bool(self._open)

    @property
    def ready(self) -> int:
        return len(self._ready)

    def add(self, tasks: list[Task]) -> None:
        new = {task.id: task for task in tasks}
        self._ranks |= _ranks(new, {t.id: [key for key in t.after if key in new] for t in tasks})
        self._open |= new
        for task in tasks:
            awaited = {key for key in task.after if key in self._open}
            self._awaited[task.id] = len(awaited)
            for key in awaited:
                self._dependants[key].append(task.id)
            if not awaited:
                self._unblocked.append(task)

    def unblocked(self) -> Iterator[Task]:
        """Each once, when all that it waits for is closed."""
        while self._unblocked:
            yield self._unblocked.popleft()

    def lacks_input(self, task: Task) -> bool:
        return not self._not_done.isdisjoint(task.after)

    def queue(self, task: Task) -> None:
        heapq.heappush(self._ready, (self._ranks[task.id], task.id))

    def pop(self) -> Task:
        return self._open[heapq.heappop(self._ready)[1]]

    def close(self, task: Task, *, done: bool) -> None:
        del self._open[task.id], self._awaited[task.id]
        if not done:
            self._not_done.add(task.id)
        for key in self._dependants.pop(task.id, []):
            self._awaited[key] -= 1
            if not self._awaited[key]:
                self._unblocked.append(self._open[key])
