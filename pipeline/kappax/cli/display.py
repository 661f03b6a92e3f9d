"""The terminal. Progress and notices go to standard error, and results to standard output."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import Annotated, Any

import typer
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from kappax.errors import KappaxError
from kappax.progress import Progress, log
from kappax.report import wording

# No markup or emoji codes: names come from users.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
_PLAIN_LINE_SECONDS = 20


def say(text: str, console: Console = out, style: str | None = None) -> None:
    console.print(text, style=style, soft_wrap=True)


def show_json(content: object) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage().partition("\n")[0], err)


class _Clock:
    """Time remaining, from the pace since the job began."""

    def __init__(self) -> None:
        self._started = time.monotonic()

    def remaining(self, finished: float) -> str:
        """The share may fall, when a run to a precision plans more. Only 0 starts a new job."""
        if finished == 0:
            self._started = time.monotonic()
        if finished < 0.01:
            return "estimating the time left"
        seconds = (time.monotonic() - self._started) * (1 / finished - 1)
        return f"{wording.duration(seconds)} left"


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere a plain line now and then."""
    clock, handler, last_line = _Clock(), _Notices(logging.INFO), time.monotonic()
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
    )
    bar = Bar(*columns, console=err, transient=True, refresh_per_second=1, redirect_stdout=False)
    task = bar.add_task("", total=1.0001, left="")  # rich stops its clock at the total

    def update(activity: str, finished: float) -> None:
        nonlocal last_line
        left = clock.remaining(finished)
        if err.is_terminal:
            bar.update(task, description=activity, completed=finished, left=left)
            bar.start()
        elif time.monotonic() - last_line > _PLAIN_LINE_SECONDS:
            last_line = time.monotonic()
            say(f"{activity}: {finished:.0%}, {left}", err)

    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield update
    except KeyboardInterrupt:
        raise KappaxError(
            "Stopped. Finished work is kept: run the same command to go on."
        ) from None
    finally:
        if bar.live.is_started:
            bar.stop()
        log.removeHandler(handler)


def table_lines(table: wording.Table, width: int) -> list[str]:
    """No cell is ever broken. Where they do not fit, each row's name stands on a line above it."""
    rows = [table.header, *table.rows]
    first, *others = (max(map(cell_len, column)) for column in zip(*rows, strict=True))
    rests = [
        "".join(" " * (2 + size - cell_len(x)) + x for x, size in zip(row[1:], others, strict=True))
        for row in rows
    ]
    if first + cell_len(rests[0]) <= width:
        lines = [set_cell_size(row[0], first) + rest for row, rest in zip(rows, rests, strict=True)]
        return [lines[0], "─" * cell_len(lines[0]), *lines[1:]]
    lines = [table.header[0], rests[0], "─" * min(width, cell_len(rests[0]))]
    for name, group in groupby(zip(table.rows, rests[1:], strict=True), lambda pair: pair[0][0]):
        lines += [name, *(rest for _, rest in group)]
    return lines


def show_table(table: wording.Table) -> None:
    say(f"\n{table.title}", style="bold")
    say("\n".join(table_lines(table, out.width)))


def show_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", style="yellow")


def show_results(results: dict[str, Any]) -> None:
    show_warnings(results["warnings"])
    for table in wording.tables(results):
        show_table(table)
    say(f"\n{wording.ending(results)}".rstrip())
    for line in wording.conclusions(results):
        say(line, style="bold")


def show_engine(engine: dict[str, Any]) -> None:
    versions = engine["versions"]
    say(f"GROMACS {versions['gromacs']} ({engine['simd']}): {engine['gmx']}")
    kernel = engine["plumed_kernel"] or "no kernel named"
    say(f"PLUMED {versions['plumed'] or 'not checked'}: {kernel}")
    say(f"Driver: {engine['driver']}")
