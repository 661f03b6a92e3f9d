"""Each thread's own process for starting runs. It dies with that thread, and its run with it."""

import json
import os
import selectors
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

_WATCH_SECONDS = 1
_CHILD = Path(__file__).with_name("child.py")


class _Launcher(threading.local):
    process: subprocess.Popen[bytes] | None = None
    library: Path | None = None

    def started(self, library: Path | None) -> subprocess.Popen[bytes]:
        if self.process is None or self.process.poll() is not None or library != self.library:
            self.stop()
            self.library = library
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-u", str(_CHILD), str(os.getpid()), str(library or "")],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # threads do not survive a fork
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
        return self.process

    def stop(self) -> None:
        process, self.process = self.process, None
        if process:
            process.kill()
            with suppress(BrokenPipeError):
                process.communicate()


_launcher = _Launcher()


def launch(
    job: Mapping[str, object], library: Path | None, is_cancelled: Callable[[], bool]
) -> int | None:
    """The job's exit status, or None if it was cancelled. In either case it has been ended.

    `library` is loaded before any other.
    """
    process, answer = _launcher.started(library), b""
    assert process.stdin and process.stdout
    try:
        with suppress(BrokenPipeError), selectors.DefaultSelector() as selector:
            process.stdin.write(json.dumps(job).encode() + b"\n")
            process.stdin.flush()
            selector.register(process.stdout, selectors.EVENT_READ)
            while not selector.select(_WATCH_SECONDS):
                if is_cancelled():
                    return None
            answer = process.stdout.readline()
        return int(answer) if answer else process.wait() or 1
    finally:
        if not answer:
            _launcher.stop()
