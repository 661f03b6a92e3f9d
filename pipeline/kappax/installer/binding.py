"""Compile gmxapi, the Python binding, against a GROMACS that is built already.

Its own CMake files look for the compilers of the machine that built GROMACS, and parse pybind11
once for each of eight files. No step of a simulation runs this code, so it is compiled as one
file, unoptimised, in a fraction of the time.
"""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

import pybind11

from kappax.engine.installation import PYTHON_TAG, cache_folder
from kappax.errors import EngineError
from kappax.files import write_json
from kappax.installer import sources
from kappax.installer.conda_forge import Package, install_packages
from kappax.installer.stages import Run
from kappax.progress import log

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_TOOLS = (Package("gxx", "14.*"), Package("python", f"{_PYTHON}.*", "*_cp*"))
_FOR_OLDER_GROMACS = ("export_exceptions_0_2_0.cpp", "launch_0_2_0.cpp")


def _compile(
    package: Path, gromacs: Path, libraries: Path, compiler: Path, headers: Path, run: Run
) -> None:
    parts = sorted(p.name for p in package.glob("*.cpp") if p.name not in _FOR_OLDER_GROMACS)
    (package / "whole.cxx").write_text("".join(f'#include "{name}"\n' for name in parts))
    flags = ["-std=c++17", "-O0", "-w", "-shared", "-fPIC", "-fvisibility=hidden", "-DNDEBUG"]
    flags += [f"-I{path}" for path in (gromacs / "include", pybind11.get_include(), headers)]
    linking = [f"-L{libraries}", "-lgmxapi"]
    for folder in (libraries, gromacs / "lib"):
        linking += ["-Xlinker", "-rpath", "-Xlinker", str(folder)]
    # The older kind of search path wins over LD_LIBRARY_PATH, which may name another GROMACS.
    linking.append("-Wl,--disable-new-dtags")
    module = f"_gmxapi{sysconfig.get_config_var('EXT_SUFFIX')}"
    run([str(compiler), *flags, "whole.cxx", "-o", module, *linking], package, {})


def _tools_from_conda_forge(run: Run) -> tuple[Path, Path]:
    prefix = cache_folder() / "engines" / f"compiler-{os.uname().machine}-{PYTHON_TAG}"
    install_packages(_TOOLS, prefix, run)
    return prefix / "bin/g++", prefix / f"include/python{_PYTHON}"


def build_binding(gromacs: Path, gmx: Path, libraries: Path, target: Path, run: Run) -> None:
    """`target` will hold the Python package. `libraries` holds libgmxapi for this processor."""
    scratch = target.with_name(f"{target.name}-build")
    sources.unpack(
        sources.fetch(sources.GMXAPI, cache_folder() / "sources"), "gmxapi/module.cpp", scratch
    )
    package = scratch / "gmxapi"
    compiler, headers = shutil.which("g++"), Path(sysconfig.get_path("include"))
    try:
        if compiler is None or not (headers / "Python.h").exists():
            raise EngineError("This machine lacks g++ or Python's headers.")
        _compile(package, gromacs, libraries, Path(compiler), headers, run)
    except EngineError as error:
        log.info("Taking a compiler from conda-forge. %s", error)
        _compile(package, gromacs, libraries, *_tools_from_conda_forge(run), run)
    settings = {"gmx_executable": str(gmx), "gmx_bindir": str(gmx.parent)}
    write_json(package / "gmxconfig.json", settings | {"gmx_mpi_type": "tmpi", "gmx_double": False})
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir()
    package.rename(target / "gmxapi")
    shutil.rmtree(scratch)
