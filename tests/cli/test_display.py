from types import SimpleNamespace

from kappax.cli import display


def test_the_time_left_keeps_its_pace_when_more_work_is_planned(monkeypatch):
    now = SimpleNamespace(seconds=0)
    monkeypatch.setattr(display, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    clock = display._Clock()
    now.seconds = 1800
    assert clock.remaining(0.75) == "about 10 min left"
    assert clock.remaining(0.5) == "about 30 min left"
    clock.remaining(0)
    now.seconds += 120
    assert clock.remaining(0.5) == "about 2 min left"
