"""The compilers and libraries that a build needs."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from kappax.errors import EngineError
from kappax.progress import log

_PROGRAMS = {
    "gcc": "gcc",
    "g++": "g++",
    "make": "make",
    "cmake": "cmake",
    "ninja": "ninja-build",
    "patch": "patch",
    "awk": "gawk",
}


def _has_fftw() -> bool:
    compiler = shutil.which("gcc")
    if compiler is None:
        return False
    source = "#include <fftw3.h>\nint main(void) { fftwf_cleanup(); }\n"
    command = [compiler, "-x", "c", "-", "-lfftw3f", "-o", os.devnull]
    result = subprocess.run(command, input=source, text=True, capture_output=True, check=False)
    return result.returncode == 0


def missing_packages() -> list[str]:
    """By their Debian names."""
    missing = [package for program, package in _PROGRAMS.items() if not shutil.which(program)]
    if not _has_fftw():
        missing.append("libfftw3-dev")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        missing.append(f"python{sys.version_info.major}.{sys.version_info.minor}-dev")
    return missing


def ensure_build_tools() -> None:
    """Install what is missing when running as root with apt, else name the command."""
    missing = missing_packages()
    if not missing:
        return
    install = ["apt-get", "install", "-y", "--no-install-recommends", *missing]
    detail = ""
    if os.geteuid() == 0 and shutil.which("apt-get"):
        log.info("Installing the build tools: %s", " ".join(missing))
        for command in (["apt-get", "update"], install):
            result = subprocess.run(
                command,
                env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                check=False,
            )
        if not missing_packages():
            return
        detail = f"\napt-get said: {result.stderr.strip()[-500:]}"
    raise EngineError(
        f"Building the engine needs {', '.join(missing)}. On Debian or Ubuntu run\n"
        f"  sudo apt-get update && sudo {shlex.join(install)}\n"
        f"and elsewhere install or load their equivalents. Then try again.{detail}"
    )
