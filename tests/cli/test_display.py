from types import SimpleNamespace

import pytest

from kappax.cli import display
from kappax.cli.display import table_lines
from kappax.report.wording import Table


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


@pytest.mark.parametrize("width", [80, 200])
def test_a_table_breaks_no_name_and_no_id(width):
    name, ids = (
        "site kcsa, sites/kcsa/trace.gro, POPE",
        ["site-r1-9d99ab33c5ea", "site-r2-a2"],
    )
    rows = [(name, str(number), "3 of 3", "100 %", each) for number, each in enumerate(ids)]
    lines = table_lines(Table("", ("leg", "replica", "windows", "samples", "id"), rows), width)
    assert max(map(len, lines)) <= width
    assert all(any(text in line for line in lines) for text in (name, *ids))
