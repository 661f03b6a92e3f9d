"""Pass folders between machines that share no file system, through a store such as S3.

A parcel is one folder as one archive, named by its path in the output folder, and never changed.
"""

import shutil
import tarfile
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import fsspec

from kappax.errors import InputError, KappaxError
from kappax.files import write_atomically
from kappax.store.samples import STAGING_NAME, is_window_group

_NAME_FILE = ".relay"


@dataclass(frozen=True)
class Relay:
    url: str

    @classmethod
    def of(cls, folder: Path, url: str) -> "Relay":
        """Each output folder has its own place, since two may choose different walls for a leg."""
        if not (folder / _NAME_FILE).exists():
            write_atomically(folder / _NAME_FILE, uuid.uuid4().hex)
        relay = cls(f"{url.rstrip('/')}/{(folder / _NAME_FILE).read_text().strip()}")
        try:
            with relay._remote("reachable") as (system, path):
                _write(system, path, partial(system.pipe_file, path, b""))
        except KappaxError as error:
            raise InputError(
                f"cluster.relay: {error} Check the bucket and the credentials. S3 needs the "
                "package s3fs, Google Cloud gcsfs and Azure adlfs."
            ) from None
        return relay

    @contextmanager
    def _remote(self, name: str) -> Iterator[tuple[Any, str]]:
        try:
            system, path = fsspec.url_to_fs(f"{self.url}/{name}.tar")
            system.invalidate_cache()
            yield system, path
        except Exception as error:  # each back end has its own kinds
            raise KappaxError(f"{self.url}/{name}.tar cannot be used ({error!r}).") from None

    def has(self, name: str) -> bool:
        with self._remote(name) as (system, path):
            return bool(system.exists(path))

    def discard(self, name: str) -> None:
        with self._remote(name) as (system, path):
            system.rm_file(path)

    def deliver(self, name: str, root: Path) -> None:
        """A leg goes without its windows, which only the driver needs."""
        with tempfile.NamedTemporaryFile(dir=root, prefix=".parcel-") as packed:
            with tarfile.open(fileobj=packed, mode="w") as archive:
                for child in (root / name).iterdir():
                    if not is_window_group(child.name):
                        archive.add(child, child.name)
            packed.flush()
            with self._remote(name) as (system, path):
                # Not every back end writes atomically.
                staged = f"{path}.{uuid.uuid4().hex}"
                _write(system, staged, partial(system.put_file, packed.name, staged))
                system.mv(staged, path)

    def fetch(self, name: str, root: Path) -> None:
        staged = root / STAGING_NAME / uuid.uuid4().hex
        staged.mkdir(parents=True)
        try:
            with self._remote(name) as (system, path):
                system.get_file(path, str(staged / "parcel.tar"))
                _unpack(staged / "parcel.tar", staged / "content")
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            if (root / name).exists():
                (root / name).rename(staged / "replaced")
            (staged / "content").rename(root / name)
        finally:
            shutil.rmtree(staged, ignore_errors=True)


def _write(system: Any, path: str, write: Callable[[], object]) -> None:
    """Folders are made only where the store needs them, as making one would create its bucket."""
    try:
        write()
    except FileNotFoundError:
        top = path[: path.index("/", 1)]
        if not system.exists(top):
            raise FileNotFoundError(f"{top} does not exist") from None
        system.makedirs(path.rpartition("/")[0], exist_ok=True)
        write()


def _unpack(parcel: Path, folder: Path) -> None:
    """Plain files alone, and only inside the folder. Debian 12's tarfile has no filter for that."""
    with tarfile.open(parcel) as archive:
        for member in archive:
            target = (folder / member.name).resolve()
            if not target.is_relative_to(folder.resolve()) or member.issym() or member.islnk():
                raise ValueError(f"it holds {member.name!r}, which kappax did not write")
            if member.isfile() and (content := archive.extractfile(member)):
                target.parent.mkdir(parents=True, exist_ok=True)
                with target.open("wb") as stream:
                    shutil.copyfileobj(content, stream)
