"""conda-forge's build of PLUMED, which spares its compilation."""

import platform
import shutil
import subprocess
import sys
from pathlib import Path

from kappax.errors import EngineError
from kappax.files import read_json
from kappax.progress import log

# Later builds need GCC 14's C++ library, and GROMACS has loaded the system's before PLUMED.
VERSION = "2.9.2"
PACKAGE = f"plumed-{VERSION}-nompi_hda5c677_100"
SHA256 = "bd151da0d02152912ad819485b42c5b3bae9e33e38168003e944754df8fb4d60"

_LOAD = "import ctypes, sys; ctypes.CDLL('libstdc++.so.6'); ctypes.CDLL(sys.argv[1])"
_TIMEOUT_S = 900


def _run(*command: str | Path) -> None:
    result = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT_S, check=False
    )
    if result.returncode != 0:
        raise OSError((result.stdout + result.stderr).decode(errors="replace").strip()[-300:])


def _install(folder: Path) -> None:
    if platform.machine() != "x86_64":
        raise OSError("it is built for x86-64")
    if (micromamba := shutil.which("micromamba")) is None:
        raise OSError("micromamba is not on the PATH")
    log.info("Installing %s from conda-forge", PACKAGE)
    channel = ("--override-channels", "--channel", "conda-forge")
    _run(micromamba, "create", "--yes", "--prefix", folder, *channel, PACKAGE.replace("-", "="))
    if (found := read_json(folder / "conda-meta" / f"{PACKAGE}.json").get("sha256")) != SHA256:
        raise OSError(f"its sha256 is {found}, not {SHA256}")
    _run(sys.executable, "-c", _LOAD, folder / "lib/libplumedKernel.so")


def obtain(parent: Path, *, required: bool = False) -> Path | None:
    """The package's prefix. If this machine cannot have it, None, and a warning says why.

    It is `required` when there are samples to go on from, which another PLUMED would run again.
    """
    folder = parent / PACKAGE
    finished = folder / ".finished"
    if not finished.exists():
        shutil.rmtree(folder, ignore_errors=True)
        try:
            _install(folder)
        except (OSError, subprocess.TimeoutExpired) as error:
            shutil.rmtree(folder, ignore_errors=True)
            if required:
                raise EngineError(
                    f"The stored samples need PLUMED {VERSION}, but conda-forge's cannot be used: "
                    f"{error}. Mend that, or name an engine with that PLUMED in KAPPAX_GMX and "
                    "PLUMED_KERNEL. To start afresh, choose another --out, and reuse no samples."
                ) from error
            log.warning("Compiling PLUMED, since conda-forge's cannot be used: %s", error)
            return None
        finished.touch()
    return folder
