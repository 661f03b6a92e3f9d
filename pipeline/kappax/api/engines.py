"""Install and check engines."""

import os
from pathlib import Path
from typing import Any

from kappax.engine.discovery import find_engine
from kappax.engine.installation import Engine
from kappax.engine.probe import probe
from kappax.errors import EngineError
from kappax.installer import sources
from kappax.installer.install import install
from kappax.progress import Progress, ignore_progress
from kappax.scheduling.clusters.local import usable_cores


def _summary(engine: Engine) -> dict[str, Any]:
    return {
        "gmx": engine.gmx,
        "plumed_kernel": engine.plumed_kernel,
        "versions": engine.versions,
        "simd": engine.simd,
        "driver": engine.driver,
    }


def install_engine(
    *,
    gromacs_source: str | None = None,
    plumed_source: str | None = None,
    plumed_sha256: str | None = None,
    compile_plumed: bool = False,
    jobs: int | None = None,
    if_needed: bool = False,
    progress: Progress = ignore_progress,
) -> dict[str, Any]:
    """Build GROMACS, PLUMED and gmxapi into the user's cache, or finish a build, and describe it.

    A source is a file or a URL. Without `plumed_source` or `compile_plumed`, PLUMED comes from
    conda-forge if it can. With `if_needed`, any engine that a run would find will do.
    """
    gromacs = sources.relocated(sources.GROMACS, gromacs_source)
    plumed = sources.relocated(sources.PLUMED, plumed_source, plumed_sha256)
    if if_needed and (engine := find_engine()):
        return _summary(engine)
    packaged = False if plumed_source or compile_plumed else None
    return _summary(install(gromacs, plumed, jobs or usable_cores(), progress, packaged))


def check_engine(
    *, gmx: str | None = None, plumed_kernel: str | os.PathLike[str] | None = None
) -> dict[str, Any]:
    """Try an engine on real restrained steps. `lacks` in the answer is empty if it will do."""
    engine = find_engine(gmx, Path(plumed_kernel) if plumed_kernel else None)
    if engine is None:
        raise EngineError(
            "There is no engine. Build one with 'kappax engine install', or name your own with "
            "--gmx or KAPPAX_GMX."
        )
    check = probe(engine)
    return _summary(check.engine) | {"lacks": list(check.lacks)}
