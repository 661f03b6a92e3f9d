"""What a running driver tells others of its progress."""

import time
from contextlib import suppress
from pathlib import Path

from kappax.files import read_json, write_json
from kappax.progress import Progress

_FILE, _EVERY_SECONDS, _LEAST_SHARE = ".pulse.json", 5, 0.01


def with_pulse(progress: Progress, folder: Path) -> Progress:
    began, due = time.monotonic(), 0.0

    def update(activity: str, finished: float) -> None:
        nonlocal due
        progress(activity, finished)
        if (now := time.monotonic()) > due:
            due = now + _EVERY_SECONDS
            left = (now - began) * (1 / finished - 1) if finished > _LEAST_SHARE else None
            with suppress(OSError):  # as on a full disk, which the tasks will report
                write_json(folder / _FILE, {"seconds_left": left})

    return update


def seconds_left(folder: Path) -> float | None:
    """For the tasks that the driver has planned so far."""
    try:
        return float(read_json(folder / _FILE)["seconds_left"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
