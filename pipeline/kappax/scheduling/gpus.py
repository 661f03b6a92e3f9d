"""Share the GPUs that a worker was given among its runs."""

import os
import socket
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from kappax.engine.runner import GPU_VARIABLE
from kappax.errors import EngineError

_SET_IN_A_JOB = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "SGE_TASK_ID")

_runs: Counter[str] = Counter()
_lock = threading.Lock()


def given_gpus(count: int) -> list[str]:
    """Their names. On a node that jobs share, only the batch system knows which are ours."""
    visible, host = os.environ.get(GPU_VARIABLE), socket.gethostname()
    if count and visible is None and any(name in os.environ for name in _SET_IN_A_JOB):
        raise EngineError(
            f"The job on {host} was not told which GPUs are its own: {GPU_VARIABLE} is not set. "
            "Set it in the job, as with cluster.prologue, in the way that your site documents."
        )
    names = map(str, range(count)) if visible is None else visible.replace(",", " ").split()
    if len(given := list(dict.fromkeys(names))[:count]) < count:
        raise EngineError(
            f"The worker on {host} offers GPU={count} (cluster.gpus), but {GPU_VARIABLE} is "
            f"{visible!r}. Make the two agree."
        )
    return given


@contextmanager
def least_busy(gpus: list[str]) -> Iterator[str | None]:
    """Much of a free-energy step stays on the processor, so one run cannot fill a GPU."""
    if not gpus:
        yield None
        return
    with _lock:
        gpu = min(gpus, key=_runs.__getitem__)
        _runs[gpu] += 1
    try:
        yield gpu
    finally:
        with _lock:
            _runs[gpu] -= 1
