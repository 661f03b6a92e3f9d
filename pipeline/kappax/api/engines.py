"""Install and check engines."""

import os
from pathlib import Path
from typing import Any

from kappax.engine.discovery import find_engine
from kappax.engine.installation import Engine, record_finished
from kappax.engine.probe import probe
from kappax.errors import EngineError, InputError
from kappax.installer import packaged, source_build, sources
from kappax.progress import Progress, ignore_progress
from kappax.scheduling.clusters.local import usable_cores


def _summary(engine: Engine) -> dict[str, Any]:
    return {
        "gmx": engine.gmx,
        "plumed_kernel": engine.plumed_kernel,
        "versions": engine.versions,
        "simd": engine.simd,
        "driver": engine.driver,
        "gpu_support": engine.gpu_support,
    }


def _version(asked: str | None, *, from_source: bool, gpu: bool) -> str:
    version = asked or (source_build.VERSION if from_source else packaged.DEFAULT_VERSION)
    if version not in (known := (*packaged.GROMACS, source_build.VERSION)):
        raise InputError(f"--gromacs {version}: kappax installs {', '.join(known)}. Choose one.")
    if from_source and version != source_build.VERSION:
        raise InputError(
            f"--gromacs {version} comes ready built, and the options for sources are for "
            f"{source_build.VERSION}. Leave out the one or the others."
        )
    if gpu and version != packaged.DEFAULT_VERSION:
        raise InputError(
            f"--gpu comes with GROMACS {packaged.DEFAULT_VERSION} only, not with {version}. "
            "Leave out the other options."
        )
    return version


def install_engine(
    *,
    gromacs: str | None = None,
    gpu: bool = False,
    gromacs_source: str | None = None,
    plumed_source: str | None = None,
    plumed_sha256: str | None = None,
    compile_plumed: bool = False,
    jobs: int | None = None,
    if_needed: bool = False,
    progress: Progress = ignore_progress,
) -> dict[str, Any]:
    """Install GROMACS, PLUMED and gmxapi into the user's cache as the default, and describe them.

    `gromacs` is a version: conda-forge's "2026.3" (the default) or "2025.4", or "2022.5", which is
    compiled. `gpu` takes the CUDA build. A source is a file or a URL; like `compile_plumed`, it
    implies "2022.5". With `if_needed`, any engine that a run would find will do.
    """
    archive = sources.relocated(sources.GROMACS, gromacs_source)
    plumed = sources.relocated(sources.PLUMED, plumed_source, plumed_sha256)
    compiles_plumed = bool(plumed_source or compile_plumed)
    version = _version(gromacs, from_source=bool(gromacs_source) or compiles_plumed, gpu=gpu)
    if if_needed and (engine := find_engine()):
        return _summary(engine)
    if version == source_build.VERSION:
        engine = source_build.build_from_source(
            archive, plumed if compiles_plumed else None, jobs or usable_cores(), progress
        )
    else:
        engine = packaged.install_packaged(version, progress, gpu=gpu)
    record_finished(engine)
    return _summary(engine)


def check_engine(
    *, gmx: str | None = None, plumed_kernel: str | os.PathLike[str] | None = None
) -> dict[str, Any]:
    """Try an engine on real restrained steps. `lacks` in the answer is empty if it will do."""
    engine = find_engine(gmx, Path(plumed_kernel) if plumed_kernel else None)
    if engine is None:
        raise EngineError(
            "There is no engine. Get one with 'kappax engine install', or name your own with "
            "--gmx or KAPPAX_GMX."
        )
    check = probe(engine)
    return _summary(check.engine) | {"lacks": list(check.lacks)}
