"""How long jobs tell their caller what is happening, without printing anything themselves."""

import logging
from collections.abc import Callable

log = logging.getLogger("kappax")

Progress = Callable[[str, float], None]
"""Called with what is being done and the share of the job that is finished, from 0 to 1."""


def ignore_progress(activity: str, finished: float) -> None:
    """The default for callers that show nothing."""
