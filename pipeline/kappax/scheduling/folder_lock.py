"""Keep a second driver out of an output folder."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from kappax.errors import InputError, KappaxError
from kappax.lease import LEASE_SECONDS, leasing
from kappax.progress import log
from kappax.scheduling.log_file import LOG_FILE, logging_to


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Refuses if the folder's driver lives, and waits for the lease of one that was killed."""
    notice = time.monotonic() + LEASE_SECONDS / 6

    def refuse_if_alive(holder: str, is_alive: bool) -> None:
        nonlocal notice
        if is_alive:
            raise KappaxError(f"{folder} is in use by {holder}. Wait for it, or stop it.")
        if time.monotonic() > notice:
            log.info("Waiting up to %d s to be sure that %s has ended.", LEASE_SECONDS, holder)
            notice += 2 * LEASE_SECONDS

    with ExitStack() as stack:
        try:
            stack.enter_context(leasing(folder, refuse_if_alive))
        except OSError as error:
            raise InputError(
                f"--out {folder} cannot be written ({error.strerror}). Choose another folder."
            ) from None
        with logging_to(folder / LOG_FILE):
            yield
