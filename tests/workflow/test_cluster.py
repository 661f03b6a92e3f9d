from functools import partial

from kappax import SimulationError
from kappax.progress import ignore_progress
from kappax.workflow.cluster import execute, local_cluster
from kappax.workflow.tasks import Task


def test_preparation_goes_first_and_a_failure_stops_only_its_dependents(tmp_path):
    record = tmp_path / "order"

    def act(name):
        with record.open("a") as file:
            file.write(f"{name} ")
        if name == "bad":
            raise SimulationError("it blew up")
        if name == "bug":
            raise ZeroDivisionError

    def task(name, *after, prepares=False):
        return Task(name, name, partial(act, name), after, prepares=prepares)

    tasks = [task(name, prepares=True) for name in ("a", "b", "c", "bad")]
    tasks += [task(f"{name}{i}", name) for name in ("a", "b", "c", "bad") for i in range(3)]
    tasks += [task("last", "bad0"), task("bug", "a0")]
    with local_cluster(1, tmp_path) as client:
        failures = sorted(execute(tasks, client, ignore_progress))
    order = record.read_text().split()
    assert set(order[:4]) == {"a", "b", "c", "bad"}
    assert sorted(order[4:]) == sorted([f"{name}{i}" for name in "abc" for i in range(3)] + ["bug"])
    assert failures[0] == "bad: it blew up"
    assert len(failures) == 2 and "ZeroDivisionError" in failures[1]


def test_preparation_goes_first_and_then_the_longest_chain(tmp_path):
    def act(name):
        with (tmp_path / "order").open("a") as file:
            file.write(name)

    def task(name, cost, *after, prepares=False):
        return Task(name, name, partial(act, name), after, cost, prepares)

    tasks = [task("a", 1, "p"), task("b", 5, "p"), task("c", 2, "p"), task("d", 4, "c")]
    tasks += [task("p", 0, prepares=True), task("q", 0, "p", prepares=True)]
    with local_cluster(1, tmp_path) as client:
        assert execute(tasks, client, ignore_progress) == []
    assert (tmp_path / "order").read_text() == "pqcbda"
