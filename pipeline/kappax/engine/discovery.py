"""Find the engine to use: the user's own if one is named, else the cached build."""

import importlib.util
import os
import re
import shutil
import subprocess
from pathlib import Path

from kappax.engine.installation import Engine, cached_engine
from kappax.errors import EngineError, InputError
from kappax.files import read_json


def describe(gmx: Path, plumed_kernel: Path | None, gmxapi: Path | None) -> Engine:
    try:
        output = subprocess.run(
            [str(gmx), "-version"], capture_output=True, text=True, timeout=120, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise EngineError(f"{gmx} cannot be run: {error}") from None
    text = output.stdout + output.stderr
    facts = dict(re.findall(r"^([A-Z][\w ]+): +(.+?) *$", text, re.M))
    if output.returncode != 0 or "GROMACS version" not in facts:
        raise EngineError(
            f"{gmx} does not answer '-version' as GROMACS does. It said: {text.strip()[-300:]!r}"
        )
    return Engine(
        gmx=str(gmx),
        plumed_kernel=str(plumed_kernel) if plumed_kernel else None,
        gmxapi=str(gmxapi) if gmxapi else None,
        gromacs_version=facts["GROMACS version"],
        simd=facts.get("SIMD instructions", "unknown"),
        thread_mpi=facts.get("MPI library") == "thread_mpi",
        data_prefix=facts.get("Data prefix", str(gmx.parent.parent)),
        gpu_support=facts.get("GPU support", "disabled"),
    )


def _gmxapi_built_for(gmx: Path) -> Path | None:
    """An importable gmxapi counts only if it was compiled against this very GROMACS."""
    spec = importlib.util.find_spec("gmxapi")
    if spec is None or spec.origin is None:
        return None
    config = Path(spec.origin).with_name("gmxconfig.json")
    executable = read_json(config).get("gmx_executable") if config.exists() else None
    matches = executable and Path(executable).resolve() == gmx.resolve()
    return config.parent.parent if matches else None


def find_engine(gmx: str | None = None, plumed_kernel: Path | None = None) -> Engine | None:
    """None means that no engine is named and none is cached."""
    gmx = gmx or os.environ.get("KAPPAX_GMX")
    if not gmx:
        if plumed_kernel:
            raise InputError(
                f"The PLUMED kernel {plumed_kernel} is named without a GROMACS to load it. "
                "Name gmx too, or neither to use the cached engine."
            )
        return cached_engine()
    executable = shutil.which(gmx)
    if executable is None:
        raise InputError(
            f"The GROMACS executable {gmx!r} was not found. Give its full path, or leave it out "
            "(and unset KAPPAX_GMX) to use the engine from 'kappax engine install'."
        )
    kernel = plumed_kernel or os.environ.get("PLUMED_KERNEL")
    if kernel and not Path(kernel).is_file():
        raise InputError(
            f"The PLUMED kernel {kernel} does not exist. Give the path of libplumedKernel.so."
        )
    path = Path(executable).absolute()
    return describe(path, Path(kernel).absolute() if kernel else None, _gmxapi_built_for(path))
