"""The share that is done, against a clock that the test sets."""

from types import SimpleNamespace

import pytest

from kappax.scheduling import pace
from kappax.scheduling.graph import chain_lengths
from kappax.simulation.tasks import Task


def share_after(monkeypatch, waves, slots, seconds):
    """Each wave runs at once, and takes 100 s."""
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=lambda: clock.now))
    left = {task.id: task for wave in waves for task in wave}
    chains, watch = chain_lengths(left), pace.Pace()
    for wave in waves:
        for task in wave:
            watch.note_start(task.id)
        if seconds < clock.now + 100:
            clock.now = seconds
            watch.update(left, chains, [task.id for task in wave], slots)
            return watch.share
        clock.now += 100
        for task in wave:
            watch.note_end(left.pop(task.id))
    raise AssertionError("the waves are over")


def task(name, *after):
    return Task(name, name, dict, after, cost=1e9)


@pytest.mark.parametrize("seconds", [100, 199, 250])
def test_running_tasks_count_and_idle_slots_at_the_start_do_not(monkeypatch, seconds):
    windows = [[task(f"{wave}{slot}", "survey") for slot in range(8)] for wave in "abc"]
    share = share_after(monkeypatch, [[task("survey")], *windows], 8, seconds)
    assert share == pytest.approx(seconds / 400)


def test_spare_slots_do_not_shorten_a_chain(monkeypatch):
    chain = [[task(str(i), str(i - 1))] for i in range(4)]
    assert share_after(monkeypatch, chain, 64, 150) == pytest.approx(150 / 400)
