"""Turn the steering's decisions into tasks, and keep the store's plan in step with them."""

from kappax.planning.leg import Leg
from kappax.planning.steering import Steering
from kappax.progress import log
from kappax.simulation.tasks import Task, missing_tasks, window_tasks, with_surveys
from kappax.store.plan import Plan, PlannedLeg
from kappax.store.samples import Store


def _same_sampling(stored: dict[str, object], plan: Plan) -> bool:
    """A key that is newer than the stored plan must be unused."""
    keys = plan.settings["sampling"].items()
    return all(stored[key] == value if key in stored else not value for key, value in keys)


class Rounds:
    def __init__(self, legs: list[Leg], pilots: Plan, earlier: Plan | None) -> None:
        self._legs, self._space = {leg.id: leg for leg in legs}, legs[0].space
        self._by_label = {leg.label: leg for leg in legs}
        # What was planned for another target or budget, and not run, is no commitment.
        same = earlier and _same_sampling(earlier.settings.get("sampling", {}), pilots)
        store = self._space.store
        self._handed_out: set[str] = set()
        self._steering = Steering(store, pilots, self, earlier if same else None)

    def window_between(self, label: str, before: str, after: str, share: float) -> str | None:
        names = [
            window.name for window in self._by_label[label].transformation.possible_windows(())
        ]
        first, last = names.index(before), names.index(after)
        inside = min(max(round(first + share * (last - first)), first + 1), last - 1)
        return names[inside] if last - first > 1 else None

    def replica(self, label: str, number: int) -> PlannedLeg | None:
        if (leg := self._by_label[label].as_replica(number)).start is None:
            return None
        self._legs[leg.id] = leg
        return leg.planned()

    def _legs_of(self, plan: Plan) -> list[Leg]:
        planned = plan.windows_by_leg()
        return [leg for leg in self._legs.values() if leg.id in planned]

    def _new(self, tasks: list[Task]) -> list[Task]:
        """Legs may share a survey, which the first of them to get that replica has asked for."""
        new = {task.id: task for task in tasks if task.id not in self._handed_out}
        self._handed_out |= {key for key, task in new.items() if task.prepares}
        return list(new.values())

    def first_tasks(self, extension: float) -> list[Task]:
        """`extension` is in ps, for every window of the bulk and site legs."""
        labels = {leg.label for leg in self._legs.values() if not leg.sampler.is_lone}
        self._steering.lengthen(labels, self._space.samples_in(extension))
        Store.adopt(self._space.folder, plan := self._steering.plan)
        return self._new(missing_tasks(self._legs_of(plan), plan)) or self.further_tasks()

    def further_tasks(self) -> list[Task]:
        before = self._steering.plan.windows_by_leg()
        self._steering.extend()
        Store.adopt(self._space.folder, plan := self._steering.plan)
        after, legs = plan.windows_by_leg(), self._legs_of(plan)
        tasks = missing_tasks([leg for leg in legs if leg.id not in before], plan)
        for leg in (leg for leg in legs if before.get(leg.id) not in (None, after[leg.id])):
            raised = dict(after[leg.id].items() - before[leg.id].items())
            tasks += with_surveys(
                [leg], window_tasks(leg, dict.fromkeys(after[leg.id], 0) | raised)
            )
        if tasks := self._new(tasks):
            log.debug("Planned %d further segments.", len(tasks))
        return tasks
