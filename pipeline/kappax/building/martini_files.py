"""Get Martini 3 files into the cache. Wherever one comes from, its checksum decides."""

import hashlib
import http.client
import os
import sys
import tempfile
import urllib.request
import zipfile
from dataclasses import dataclass
from pathlib import Path

from kappax.engine.installation import cache_folder
from kappax.engine.tools import run_tool
from kappax.files import MEGABYTE, content_key
from kappax.progress import log

_REPOSITORIES = "https://raw.githubusercontent.com"
_TIMEOUT_S = 15
_LARGEST_FILE = 100 * MEGABYTE


def _verified(content: bytes, name: str, sha256: str) -> bytes:
    if (found := hashlib.sha256(content).hexdigest()) != sha256:
        raise OSError(f"the SHA-256 of {name} is {found}, not {sha256}")
    return content


@dataclass(frozen=True)
class Repository:
    name: str
    commit: str
    folder: str
    checksums: dict[str, str]  # by file

    def __str__(self) -> str:
        return f"the makers' repository {self.name} at {self.commit[:7]}"

    def download(self) -> dict[str, bytes]:
        server = os.environ.get("KAPPAX_MARTINI_URL", _REPOSITORIES).rstrip("/")
        files = {}
        for name, sha256 in self.checksums.items():
            url = f"{server}/{self.name}/{self.commit}/{self.folder}/{name}"
            with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
                files[name] = _verified(response.read(_LARGEST_FILE), name, sha256)
        return files


@dataclass(frozen=True)
class Package:
    """A wheel that only carries files: it is not installed, and none of its code is run."""

    name: str
    version: str
    is_the_makers: bool
    folder: str
    checksums: dict[str, str]
    between: tuple[bytes, bytes] | None = None  # the part of each file that is kept

    def __str__(self) -> str:
        if self.is_the_makers:
            return f"the makers' package {self.name} {self.version}"
        return f"the package {self.name} {self.version}, which carries a copy of the makers' files"

    def download(self) -> dict[str, bytes]:
        pip = "-m pip download --quiet --no-deps --only-binary :all: --ignore-requires-python"
        with tempfile.TemporaryDirectory() as scratch:
            command = [sys.executable, *pip.split(), f"{self.name}=={self.version}"]
            succeeded, output = run_tool(command, Path(scratch))
            if not succeeded:
                raise OSError(output.strip().rpartition("\n")[2])
            with zipfile.ZipFile(next(Path(scratch).glob("*.whl"))) as wheel:
                return {
                    name: self._part(_verified(wheel.read(f"{self.folder}/{name}"), name, sha256))
                    for name, sha256 in self.checksums.items()
                }

    def _part(self, content: bytes) -> bytes:
        return content[slice(*map(content.index, self.between))] if self.between else content


Source = Repository | Package


def fetched(source: Source) -> Path:
    """Its folder in the cache. Raises `OSError`."""
    folder = cache_folder() / "martini3" / content_key(source.name, source.checksums)
    if folder.is_dir():
        return folder
    log.info("Fetching Martini 3 files from %s", source)
    try:
        files = source.download()
    except (http.client.HTTPException, zipfile.BadZipFile, KeyError, ValueError) as error:
        raise OSError(str(error)) from None
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        (staged := Path(scratch, "files")).mkdir()
        for name, content in files.items():
            (staged / name).write_bytes(content)
        if not folder.is_dir():
            staged.rename(folder)
    return folder
