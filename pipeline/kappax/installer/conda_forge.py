"""Put packages from conda-forge into a folder, with no conda on the machine."""

import fcntl
import json
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from kappax.engine.installation import cache_folder
from kappax.errors import EngineError
from kappax.installer import rattler_child
from kappax.installer.stages import Run
from kappax.progress import log

MIRROR_VARIABLE = "KAPPAX_CONDA_FORGE"


@dataclass(frozen=True)
class Package:
    """The build and the checksum are those for x86-64. Other processors get that version."""

    name: str
    version: str = "*"
    build: str = "*"
    sha256: str | None = None

    @property
    def is_pinned(self) -> bool:
        return self.sha256 is not None and platform.machine() == "x86_64"

    @property
    def spec(self) -> str:
        variant = self.build[: self.build.rfind("_h") + 2] + "*" if self.sha256 else self.build
        version = self.version if self.version.endswith("*") else f"=={self.version}"
        return f"{self.name} {version} {self.build if self.is_pinned else variant}"


def _has_flock(folder: Path) -> bool:
    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def _download_folder() -> Iterator[Path]:
    """rattler locks what it downloads with flock, which many parallel file systems lack."""
    (kept := cache_folder() / "conda-forge").mkdir(parents=True, exist_ok=True)
    if _has_flock(kept):
        yield kept
        return
    with tempfile.TemporaryDirectory(prefix="kappax-downloads-") as name:
        if not _has_flock(folder := Path(name)):
            raise EngineError(
                f"The downloads need file locks (flock), which work neither in {kept} nor in "
                f"{folder.parent}. Set TMPDIR to a folder on a local disk, and try again."
            )
        log.info("%s has no file locks, so downloads go to %s and are not kept.", kept, folder)
        yield folder


def install_packages(packages: Sequence[Package], prefix: Path, run: Run) -> None:
    """The folder is made afresh. Downloads are kept, so a second attempt fetches only the rest."""
    with _download_folder() as downloads:
        shutil.rmtree(prefix, ignore_errors=True)
        _install(packages, prefix, downloads, run)


def _install(packages: Sequence[Package], prefix: Path, downloads: Path, run: Run) -> None:
    request = {
        "channel": os.environ.get(MIRROR_VARIABLE, "conda-forge"),
        "specs": [package.spec for package in packages],
        "checksums": {package.name: package.sha256 for package in packages if package.is_pinned},
        "prefix": str(prefix),
        "cache": str(downloads),
    }
    command = [sys.executable, "-P", rattler_child.__file__, json.dumps(request)]
    try:
        run(command, cache_folder(), {})
    except EngineError as error:
        names = " and ".join(package.name for package in packages)
        reason = str(error).partition("\n")[2].rpartition("\n")[0]
        raise EngineError(
            f"Could not get {names} from conda-forge:\n{reason}\n"
            "Check the network and the free space, and run the same command: it keeps what has "
            "arrived. On a cluster whose nodes are offline, run 'kappax engine install' on the "
            f"login node, or name a mirror of conda-forge in {MIRROR_VARIABLE}."
        ) from None
