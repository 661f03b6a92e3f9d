"""Compile GROMACS 2022.5 with PLUMED's patch, the engine of the folders that began on it."""

import re
import shutil
from pathlib import Path

from kappax.engine.discovery import describe
from kappax.engine.installation import (
    SOURCE_BUILD,
    Engine,
    cache_folder,
    cached_engine,
    machine_tag,
    record_finished,
)
from kappax.engine.probe import proven
from kappax.errors import InputError
from kappax.files import content_key
from kappax.installer import sources
from kappax.installer.build_tools import ensure_build_tools
from kappax.installer.conda_forge import Package, install_packages
from kappax.installer.recipe import REVISION, Recipe
from kappax.installer.stages import Builder, Stage, build_lock
from kappax.progress import Progress, log

VERSION = "2022.5"
# Later builds need GCC 14's C++ library, and this GROMACS has loaded the system's before PLUMED.
PACKAGED_PLUMED = Package(
    "plumed",
    "2.9.2",
    "nompi_hda5c677_100",
    "bd151da0d02152912ad819485b42c5b3bae9e33e38168003e944754df8fb4d60",
)


def _plumed_stage(recipe: Recipe, source: sources.Source | None) -> Stage:
    if source is None:
        return Stage(
            "PLUMED", 0.2, recipe.plumed_kernel, lambda: _fetch_plumed(recipe.plumed, recipe)
        )
    archive = sources.fetch(source, cache_folder() / "sources")
    return Stage(
        "PLUMED",
        5,
        recipe.plumed_kernel,
        lambda: recipe.configure_plumed(archive),
        recipe.compile_plumed,
        source_files=295,
    )


def _fetch_plumed(folder: Path, recipe: Recipe) -> None:
    if not (finished := folder / ".finished").exists() or not recipe.plumed_kernel.exists():
        install_packages([PACKAGED_PLUMED], folder, recipe.run)
        finished.touch()


def _gromacs_stages(recipe: Recipe, source: sources.Source) -> list[Stage]:
    archive = sources.fetch(source, cache_folder() / "sources")
    return [
        Stage(
            "GROMACS",
            8,
            recipe.gmx,
            lambda: recipe.configure_gromacs(archive),
            recipe.compile_gromacs,
        ),
        Stage("gmxapi", 1, recipe.gmxapi, lambda: recipe.build_gmxapi(archive)),
    ]


def _finished(prefix: Path) -> Engine | None:
    engine = cached_engine(SOURCE_BUILD)
    return engine if engine and Path(engine.gmx).is_relative_to(prefix) else None


def build_from_source(
    gromacs: sources.Source, plumed: sources.Source | None, jobs: int, progress: Progress
) -> Engine:
    """Return that engine, building whatever is missing first. With no `plumed`, conda-forge's."""
    cache, package = cache_folder(), PACKAGED_PLUMED
    key = content_key(REVISION, gromacs.sha256, (plumed or package).sha256)
    prefix = cache / "engines" / f"{machine_tag()}-{key}"
    if not re.fullmatch(r"[\w./+@-]+", str(prefix)):
        raise InputError(
            f"PLUMED cannot be built in {cache}: its makefiles break on spaces and punctuation. "
            "Set KAPPAX_CACHE to a folder with a plain path."
        )
    packaged = prefix.with_name(f"{package.name}-{package.version}-{package.build}")
    if engine := _finished(prefix):  # without the lock, since the cache may be read-only
        return engine
    with build_lock(cache / "build.lock") as lock:
        builder = Builder(prefix, lock, progress)
        recipe = Recipe(prefix, prefix / "plumed" if plumed else packaged, jobs, builder.run)
        if engine := _finished(prefix):
            return engine
        log.info("Compiling GROMACS in %s. This is done once; allow 10 to 30 minutes.", prefix)
        ensure_build_tools()
        # Stages fetch their sources at once, so a missing one shows before the long compilations.
        builder.build([_plumed_stage(recipe, plumed), *_gromacs_stages(recipe, gromacs)])
        engine = proven(describe(recipe.gmx, recipe.plumed_kernel, recipe.gmxapi))
        record_finished(engine, SOURCE_BUILD)
        shutil.rmtree(recipe.scratch, ignore_errors=True)
        return engine
