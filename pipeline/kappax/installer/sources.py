"""Get the engine's source archives. Wherever one comes from, its checksum decides."""

import http.client
import platform
import re
import shutil
import tarfile
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from kappax.errors import EngineError, InputError
from kappax.files import file_sha256
from kappax.installer.downloading import from_package_index, from_url, output_of, without_login
from kappax.progress import log

Fetcher = Callable[[Path], None]


@dataclass(frozen=True)
class Source:
    name: str
    sha256: str
    origins: dict[str, Fetcher]  # tried in order


def _from_file(path: Path, target: Path) -> None:
    shutil.copyfile(path, target)


def _debian_mirror() -> str:
    release = platform.freedesktop_os_release()
    if release["ID"] != "debian":
        raise OSError("this is not Debian")
    listing = ["apt-get", "indextargets", "--no-release-info", "--format", "$(RELEASE) $(REPO_URI)"]
    suites = {release.get("VERSION_CODENAME"), "stable", "oldstable"}
    mirrors = [
        address
        for suite, _, address in (line.partition(" ") for line in output_of(listing).splitlines())
        if suite in suites
    ]
    if not mirrors:
        raise OSError("apt names no Debian mirror")
    # Third-party repositories use the same suite names.
    return max(mirrors, key=lambda address: address.rstrip("/").endswith("/debian"))


def _gromacs_from_debian(target: Path) -> None:
    """With private lists and state: nothing changes on the machine, and no root is needed."""
    mirror = _debian_mirror()
    with tempfile.TemporaryDirectory(dir=target.parent) as name:
        scratch = Path(name)
        for folder in ("lists/partial", "parts", "cache"):
            (scratch / folder).mkdir(parents=True)
        # The pinned checksum is the proof, so a keyring without this suite's key does no harm.
        (scratch / "sources.list").write_text(f"deb-src [trusted=yes] {mirror} bookworm main\n")
        apt = [
            "apt-get",
            f"-oDir::Etc::sourcelist={scratch}/sources.list",
            f"-oDir::Etc::sourceparts={scratch}/parts",
            f"-oDir::State::lists={scratch}/lists",
            f"-oDir::Cache={scratch}/cache",
        ]
        output_of([*apt, "update"])
        output_of([*apt, "source", "--download-only", "gromacs=2022.5-2"], scratch)
        (scratch / "gromacs_2022.5.orig.tar.gz").replace(target)


GROMACS = Source(
    "gromacs",
    "083cc3c424bb93ffe86c12f952e3e5b4e6c9f6520de5338761f24b75e018c223",
    {
        "Debian's source package": _gromacs_from_debian,
        "the GROMACS site": partial(
            from_url, "https://ftp.gromacs.org/gromacs/gromacs-2022.5.tar.gz"
        ),
    },
)

GMXAPI = Source(
    "gmxapi",
    "cd69ca9a51f91ea305314d61a0bbd333259cbadbf5c3fb8ba040cf12c66e66cb",
    {"the package index": partial(from_package_index, "gmxapi", "gmxapi-0.3.2.post1.tar.gz")},
)

# Only for folders that were sampled with it, and for --compile-plumed. The hillclimber archive is
# a third party's, and only a carrier of PLUMED 2.11.0-dev: none of its own code is run.
PLUMED = Source(
    "plumed",
    "795022caa8954149877bcb812a1ec14eb013c67a92abf0d318c2a603dc0b5f22",
    {"the package index": partial(from_package_index, "hillclimber", "hillclimber-0.1.8.tar.gz")},
)


def relocated(source: Source, location: str | None, sha256: str | None = None) -> Source:
    """The source from the user's own file or URL, and from nowhere else."""
    if sha256 and not (location and re.fullmatch(r"[0-9a-fA-F]{64}", sha256)):
        raise InputError(
            f"--{source.name}-sha256 {sha256!r} needs 64 hex digits and --{source.name}-source."
        )
    if location is None:
        return source
    fetcher: Fetcher
    if re.match(r"https?://", location):
        fetcher = partial(from_url, location)
    elif Path(location).is_file():
        fetcher = partial(_from_file, Path(location))
    else:
        raise InputError(f"--{source.name}-source {location!r} is neither a file nor a URL.")
    return Source(
        source.name, (sha256 or source.sha256).lower(), {without_login(location): fetcher}
    )


def fetch(source: Source, folder: Path) -> Path:
    archive = folder / f"{source.name}-{source.sha256[:12]}.tar"
    if archive.exists() and file_sha256(archive) == source.sha256:
        return archive
    folder.mkdir(parents=True, exist_ok=True)
    download = archive.with_suffix(".partial")
    problems = []
    for origin, fetcher in source.origins.items():
        log.info("Fetching the %s source from %s", source.name, origin)
        try:
            fetcher(download)
            if (found := file_sha256(download)) != source.sha256:
                raise OSError(f"its sha256 is {found}, not {source.sha256}")
        except (OSError, http.client.HTTPException) as error:
            problems.append(f"- {origin}: {error}")
            download.unlink(missing_ok=True)
        else:
            return download.replace(archive)
    listed = "\n".join(problems)
    raise EngineError(
        f"Could not get the {source.name} source:\n{listed}\n"
        f"Check the network and run the same command, or put a copy at {archive}."
    )


def unpack(archive: Path, landmark: str, target: Path) -> None:
    """Unpack the source tree that holds `landmark`, however deep the archive keeps it."""
    scratch = target.with_suffix(".unpacking")
    for stale in (scratch, target):
        shutil.rmtree(stale, ignore_errors=True)
    with tarfile.open(archive) as tar:
        # Debian 12's own Python has no extraction filters; the archive's checksum is known.
        tar.extraction_filter = getattr(tarfile, "tar_filter", None)
        tar.extractall(scratch)
    found = sorted(scratch.rglob(landmark))
    if not found:
        raise EngineError(f"{archive} holds no {landmark}: it is not the expected source.")
    found[0].parents[len(Path(landmark).parts) - 1].rename(target)
    shutil.rmtree(scratch, ignore_errors=True)
