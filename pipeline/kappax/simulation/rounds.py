"""Turn the steering's decisions into tasks, and keep the store's plan in step with them."""

from kappax.planning.legs.base import Leg
from kappax.planning.steering import Steering
from kappax.progress import log
from kappax.simulation.tasks import Task, missing_tasks, window_tasks
from kappax.store.plan import Plan
from kappax.store.samples import Store


class Rounds:
    def __init__(self, legs: list[Leg], pilots: Plan, earlier: Plan | None) -> None:
        self._legs, self._space = legs, legs[0].space
        self._by_label = {leg.label: leg for leg in legs}
        # What was planned for another target or budget, and not run, is no commitment.
        same = earlier and earlier.settings.get("sampling") == pilots.settings["sampling"]
        store = self._space.store
        self._steering = Steering(store, pilots, self._window_between, earlier if same else None)

    def _window_between(self, label: str, before: str, after: str, share: float) -> str | None:
        names = [window.name for window in self._by_label[label].possible_windows]
        first, last = names.index(before), names.index(after)
        inside = min(max(round(first + share * (last - first)), first + 1), last - 1)
        return names[inside] if last - first > 1 else None

    def first_tasks(self, extension: float) -> list[Task]:
        """`extension` is in ps, for every window of the bulk and site legs."""
        labels = {leg.label for leg in self._legs if not leg.is_lone}
        self._steering.lengthen(labels, self._space.samples_in(extension))
        Store.adopt(self._space.folder, plan := self._steering.plan)
        return missing_tasks(self._legs, plan) or self.further_tasks()

    def further_tasks(self) -> list[Task]:
        """None of them waits for a task that was handed out before."""
        before = self._steering.plan.windows_by_leg()
        self._steering.extend()
        Store.adopt(self._space.folder, plan := self._steering.plan)
        after, tasks = plan.windows_by_leg(), list[Task]()
        for leg in (leg for leg in self._legs if after[leg.id] != before[leg.id]):
            raised = dict(after[leg.id].items() - before[leg.id].items())
            tasks += window_tasks(leg, dict.fromkeys(after[leg.id], 0) | raised)
        if tasks:
            log.debug("Planned %d further segments.", len(tasks))
        return tasks
