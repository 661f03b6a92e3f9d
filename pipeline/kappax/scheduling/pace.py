"""How far a run has come, as a share of the time that it will take."""

import sys
import time
from collections.abc import Iterable, Mapping

from kappax.scheduling.graph import work
from kappax.simulation.tasks import Task


class Pace:
    def __init__(self) -> None:
        self.share = sys.float_info.epsilon  # 0 would announce a new job
        self._began = time.monotonic()
        self._started: dict[str, float] = {}
        self._work = self._seconds = 0.0

    def note_start(self, key: str) -> None:
        self._started[key] = time.monotonic()

    def note_end(self, task: Task) -> None:
        """A task without a cost, such as a minimisation, says nothing about the speed."""
        if (started := self._started.pop(task.id, None)) is not None and task.cost:
            self._work += work(task)
            self._seconds += time.monotonic() - started

    def update(
        self,
        left: Mapping[str, Task],
        chains: Mapping[str, float],
        running: Iterable[str],
        slots: int,
    ) -> None:
        """What is left takes as long as its longest chain, or as its work on all the slots."""
        if not (self._seconds and slots):
            return
        now, speed = time.monotonic(), self._work / self._seconds
        done = {key: min(work(left[key]), speed * (now - self._started[key])) for key in running}
        shared = (sum(map(work, left.values())) - sum(done.values())) / slots
        longest = max((chains[key] - done.get(key, 0) for key in left), default=0)
        self.share = (now - self._began) / (now - self._began + max(shared, longest) / speed)
