"""Run a build's stages so that it resumes, shows progress, and is safe to start twice."""

import fcntl
import os
import re
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from kappax.errors import EngineError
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
    """Compilers inherit the descriptor, so even the orphans of a killed build hold the lock."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            log.info("Another build holds %s. Waiting for it to end.", path)
            fcntl.flock(file, fcntl.LOCK_EX)
        yield file.fileno()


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
            record.write(f"$ {' '.join(command)}\n")
            errors = []
            for line in process.stdout or ():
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
        todo = [s for s in stages if not (self._mark(s, "done").exists() and s.product.exists())]
        total, before = sum(stage.minutes for stage in todo), 0.0
        for stage in todo:
            log.info("Installing %s", stage.name)
            self._watch(stage, before / total, stage.minutes / total)
            self._build(stage)
            before += stage.minutes

    def _mark(self, stage: Stage, state: str) -> Path:
        """gmxapi is built once for each Python, and its folder says for which."""
        name = stage.product.name if stage.name == "gmxapi" else stage.name
        return self._prefix / f".{name}.{state}"

    def _build(self, stage: Stage) -> None:
        configured = self._mark(stage, "configured")
        self._mark(stage, "done").unlink(missing_ok=True)
        if not (configured.exists() and self._resume(stage)):
            configured.unlink(missing_ok=True)
            stage.configure()
            if stage.compile:
                configured.touch()
                stage.compile()
        self._mark(stage, "done").touch()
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
