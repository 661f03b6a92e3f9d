"""Keep a folder to one process, on any file system that a cluster has.

flock will not do: it is local to a node on GPFS, and fails on some Lustre mounts. A lease is a
file that its holder touches every few seconds, and that others may remove once it has stopped.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from filelock import SoftFileLease, Timeout

from kappax.errors import KappaxError

LEASE_FILE = ".lease"
LEASE_SECONDS = 30
_RENEWAL_SECONDS, _POLL_SECONDS = 3, 0.2

_held: ContextVar[tuple[SoftFileLease, ...]] = ContextVar("leases", default=())

WhileHeld = Callable[[str, bool], None]
"""Told who holds the lease, and whether they were seen to renew it. It raises to stop waiting."""


def _last_renewal(path: Path) -> tuple[int, int] | None:
    """Through a descriptor, since NFS may answer a plain stat from its cache."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        status = os.fstat(file.fileno())
        return status.st_ino, status.st_mtime_ns
    return None


def _acquire(lease: SoftFileLease, path: Path, while_held: WhileHeld) -> None:
    """Only changes of the file's time count, so the nodes' clocks need not agree."""
    seen, since, is_alive = None, time.monotonic(), False
    while True:
        with suppress(Timeout):
            lease.acquire(blocking=False)
            return
        if (renewal := _last_renewal(path)) != seen:
            is_alive = bool(seen and renewal)
            seen, since = renewal, time.monotonic()
        elif time.monotonic() - since > LEASE_SECONDS + 1:
            # filelock takes over only where two names can be swapped, as on no NFS or Lustre.
            path.unlink(missing_ok=True)
        owner = lease.owner
        host = owner.hostname.partition("?")[0] if owner else ""  # less its process namespace
        while_held(f"process {owner.pid} on {host}" if owner else "another process", is_alive)
        time.sleep(_POLL_SECONDS)


@contextmanager
def leasing(folder: Path, while_held: WhileHeld) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / LEASE_FILE
    lease = SoftFileLease(path, lease_duration=LEASE_SECONDS, heartbeat_interval=_RENEWAL_SECONDS)
    _acquire(lease, path, while_held)
    token = _held.set((*_held.get(), lease))
    try:
        yield
    finally:
        _held.reset(token)
        with suppress(OSError):  # as on a full disk; it expires by itself
            lease.release()


def is_leased(folder: Path) -> bool:
    """At a glance, which trusts this machine's clock to agree with the file system's."""
    renewal = _last_renewal(folder / LEASE_FILE)
    return renewal is not None and time.time() - renewal[1] / 1e9 < LEASE_SECONDS


def require_leases() -> None:
    """That this thread still has all that it took. Whoever works long under one has to ask."""
    for lease in _held.get():
        if lease.compromise:
            raise KappaxError(
                f"This process has lost its lease on {Path(lease.lock_file).parent}, as after a "
                "long pause. Finished work is kept: run this again, unless another has taken over."
            )
