"""Keep a second driver out of an output folder."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from kappax.errors import InputError, KappaxError
from kappax.files import write_atomically
from kappax.scheduling.log_file import LOG_FILE, logging_to


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """One driver to a folder. The system frees the lock of a process that dies."""
    lock, holder = FileLock(folder / ".lock", blocking=False), folder / ".holder"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        who = holder.read_text() if holder.exists() else "another process"
        raise KappaxError(f"{folder} is in use by {who}. Wait for it, or stop it.") from None
    except OSError as error:
        raise InputError(
            f"--out {folder} cannot be written ({error.strerror}). Choose another folder."
        ) from None
    try:
        write_atomically(holder, f"process {os.getpid()} on {socket.gethostname()}")
        with logging_to(folder / LOG_FILE):
            yield
    finally:
        lock.release()
