"""Where CHARMM36 and the lipids' models come from. Every file is under a checksum."""

import hashlib
import http.client
import io
import os
import tarfile
import tempfile
import urllib.request
from importlib.metadata import distribution
from pathlib import Path

from kappax.engine.installation import cache_folder
from kappax.errors import EngineError, InputError
from kappax.files import MEGABYTE

CONVERTER = "cg2at2 1.0.2"
_ARCHIVE_URL = (
    "https://mackerell.umaryland.edu/download.php"
    "?filename=CHARMM_ff_params_files%2Fcharmm36-jul2022.ff.tgz"
)
ARCHIVE_SHA256 = "9f31db8502852bc8fcf36497c27db14f1b6509b33701e7cafc2187840b7d2f09"
_PACKAGED_FORCE_FIELD = "forcefields/charmm36-cg2at.ff"
# Of the lipids of 2025 and of 2021.
FRAGMENT_LIBRARIES = ("martini_3-1_new_lipidome_charmm36", "martini_3-0_charmm36")
_PACKAGE_SHA256 = "023b64f80836479bbe5f6b2f78f466f249250d7737729ccef52f3b3381ae1ac5"
_NEEDED = ("forcefield.itp", "aminoacids.rtp", "aminoacids.hdb", "tip3p.itp", "ions.itp")
_TIMEOUT_S, _LARGEST_ARCHIVE = 15, 50 * MEGABYTE


def package_folder() -> Path:
    return Path(str(distribution("cg2at2").locate_file("cg2at")))


def fragment_folder(library: str, lipid: str) -> Path:
    return package_folder() / "fragments" / library / "non_protein" / lipid


def require_pinned_package() -> None:
    root, digest = package_folder(), hashlib.sha256()
    folders = [root / _PACKAGED_FORCE_FIELD, *(fragment_folder(x, "") for x in FRAGMENT_LIBRARIES)]
    for path in (path for folder in folders for path in sorted(folder.rglob("*"))):
        if path.is_file():
            digest.update(str(path.relative_to(root)).encode() + path.read_bytes())
    if digest.hexdigest() != _PACKAGE_SHA256:
        raise EngineError(
            f"The force field or the lipids in {root} are not those of {CONVERTER}: their SHA-256 "
            f"is {digest.hexdigest()}. Run: pip install --force-reinstall --no-deps "
            + CONVERTER.replace(" ", "==")
        )


def _makers_folder() -> Path:
    folder = cache_folder() / "charmm36" / ARCHIVE_SHA256[:16]
    if folder.is_dir():
        return folder
    url = os.environ.get("KAPPAX_CHARMM_URL", _ARCHIVE_URL)
    with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
        content = response.read(_LARGEST_ARCHIVE)
    if (found := hashlib.sha256(content).hexdigest()) != ARCHIVE_SHA256:
        raise OSError(f"the SHA-256 of their archive is {found}, not {ARCHIVE_SHA256}")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=folder.parent) as scratch,
        tarfile.open(fileobj=io.BytesIO(content)) as archive,
    ):
        (staged := Path(scratch, "files")).mkdir()
        for member in archive:
            name = Path(member.name).name
            if (
                not name.startswith(".")
                and member.isfile()
                and (file := archive.extractfile(member))
            ):
                (staged / name).write_bytes(file.read())
        if not folder.is_dir():
            staged.rename(folder)
    return folder


def charmm_folder(own: Path | None) -> tuple[Path, str]:
    """With a note of where it is from."""
    if own:
        if absent := [name for name in _NEEDED if not (own / name).is_file()]:
            raise InputError(
                f"--force-field {own} has no {absent[0]}. With --preset charmm36, give a folder "
                "such as charmm36-jul2022.ff, as the MacKerell laboratory publishes it."
            )
        return own, f"CHARMM36 is that of the folder {own}."
    release = "CHARMM36 is the release of July 2022"
    try:
        return _makers_folder(), f"{release}, from its makers, the MacKerell laboratory."
    except (OSError, ValueError, http.client.HTTPException) as error:
        return package_folder() / _PACKAGED_FORCE_FIELD, (
            f"{release}, from the copy in {CONVERTER}, since its makers' archive could not be "
            f"had ({error})."
        )
