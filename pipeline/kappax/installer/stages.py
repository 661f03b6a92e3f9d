"""Run a build's stages so that it resumes, shows progress, and is safe to start twice."""

import fcntl
import os
import re
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from kappax.errors import EngineError
from kappax.installer.downloading import without_login
from kappax.lease import leasing, require_leases
from kappax.progress import Progress, log

# A shell set up for another GROMACS or PLUMED, or an outer make, must not steer this build.
_FOREIGN_VARIABLES = re.compile(r"GMX|GROMACS|PLUMED|MAKEFLAGS|MFLAGS|MAKELEVEL|DESTDIR")

Run = Callable[[list[str], Path, dict[str, str]], None]
"""Runs a command in a folder with extra environment variables, or raises."""


@dataclass(frozen=True)
class Stage:
    """A part of the engine. `configure` starts it afresh; `compile` continues where it was."""

    name: str
    minutes: float  # roughly, on two cores, to weigh the progress
    product: Path
    configure: Callable[[], None]
    compile: Callable[[], None] | None = None
    source_files: int = 0  # for a compiler run that does not count them itself


@contextmanager
def build_lock(path: Path) -> Iterator[int]:
    """A lease on its folder keeps out other builds, on any file system.

    Where flock works, the file is locked too. Compilers inherit the descriptor, so even the orphans
    of a killed build hold that lock.
    """
    holders: set[str] = set()

    def announce(holder: str, is_alive: bool = True) -> None:
        if holder not in holders:
            log.info("Waiting for %s, which is installing in %s.", holder, path.parent)
        holders.add(holder)

    with ExitStack() as stack:
        try:
            stack.enter_context(leasing(path.parent, announce))
            file = stack.enter_context(path.open("a"))
        except OSError as error:
            raise EngineError(
                f"The engine cannot be installed in {path.parent} ({error.strerror}). Ask its "
                "owner to run 'kappax engine install', or set KAPPAX_CACHE to a folder of your own."
            ) from None
        with suppress(OSError):
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                announce("an earlier build")
                fcntl.flock(file, fcntl.LOCK_EX)
        yield file.fileno()


def _mark(prefix: Path, part: str, product: Path, state: str) -> Path:
    """gmxapi is built once for each Python, and its folder says for which."""
    return prefix / f".{product.name if part == 'gmxapi' else part}.{state}"


def is_built(prefix: Path, part: str, product: Path) -> bool:
    """Whether the stage of that name is finished. To ask needs no right to write."""
    return _mark(prefix, part, product, "done").exists() and product.exists()


class Builder:
    def __init__(
        self, prefix: Path, lock: int, progress: Progress, variables: dict[str, str] | None = None
    ) -> None:
        self._variables = variables or {}
        self._prefix = prefix
        self._lock = lock
        self._progress = progress
        self._on_output: Callable[[str], None] = lambda line: None

    def run(self, command: list[str], folder: Path, variables: dict[str, str]) -> None:
        inherited = {k: v for k, v in os.environ.items() if not _FOREIGN_VARIABLES.match(k)}
        path = self._prefix / "build.log"
        with (
            path.open("a", buffering=1) as record,
            subprocess.Popen(
                command,
                cwd=folder,
                env=self._variables | inherited | variables,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                pass_fds=[self._lock],
            ) as process,
        ):
            record.write(without_login(f"$ {' '.join(command)}\n"))
            errors = []
            for line in map(without_login, process.stdout or ()):
                record.write(line)
                self._on_output(line)
                if re.search(r"\berror\b|No space left", line, re.I):
                    errors.append(f"  {line.strip()[:400]}\n")
        if process.returncode != 0:
            raise EngineError(
                f"Building the engine failed in '{' '.join(command[:3])}':\n{''.join(errors[-5:])}"
                f"  Log: {path}\nMend the cause, and 'kappax engine install' will resume."
            )

    def build(self, stages: Sequence[Stage]) -> None:
        self._prefix.mkdir(parents=True, exist_ok=True)
        todo = [s for s in stages if not is_built(self._prefix, s.name, s.product)]
        total, before = sum(stage.minutes for stage in todo), 0.0
        for stage in todo:
            log.info("Installing %s", stage.name)
            self._watch(stage, before / total, stage.minutes / total)
            self._build(stage)
            before += stage.minutes

    def _build(self, stage: Stage) -> None:
        configured = _mark(self._prefix, stage.name, stage.product, "configured")
        done = _mark(self._prefix, stage.name, stage.product, "done")
        done.unlink(missing_ok=True)
        if not (configured.exists() and self._resume(stage)):
            configured.unlink(missing_ok=True)
            stage.configure()
            if stage.compile:
                configured.touch()
                stage.compile()
        require_leases()
        done.touch()
        configured.unlink(missing_ok=True)

    def _resume(self, stage: Stage) -> bool:
        if stage.compile is None:
            return False
        try:
            stage.compile()
        except (EngineError, FileNotFoundError):
            # A compiler that was killed can leave half an object file, which make trusts.
            log.info("The interrupted build of %s cannot go on. Starting it afresh.", stage.name)
            return False
        return True

    def _watch(self, stage: Stage, start: float, share: float) -> None:
        compiled = 0

        def on_output(line: str) -> None:
            nonlocal compiled
            if count := re.match(r"\[(\d+)/(\d+)\]", line):
                finished = int(count[1]) / int(count[2])
            elif stage.source_files and line.startswith("compiling"):
                compiled += 1
                finished = min(1.0, compiled / stage.source_files)
            else:
                return
            self._progress(f"Installing {stage.name}", start + share * finished)

        self._on_output = on_output
        self._progress(f"Installing {stage.name}", start)
