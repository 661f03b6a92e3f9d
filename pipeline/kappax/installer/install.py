"""Build the engine into the per-user cache."""

import re
import shutil
from pathlib import Path

from kappax.engine.discovery import describe
from kappax.engine.installation import (
    Engine,
    cache_folder,
    cached_engine,
    machine_tag,
    record_finished,
)
from kappax.engine.probe import proven
from kappax.errors import InputError
from kappax.files import content_key
from kappax.installer import packaged_plumed, sources
from kappax.installer.build_tools import ensure_build_tools
from kappax.installer.recipe import REVISION, Recipe
from kappax.installer.stages import Builder, Stage, build_lock
from kappax.progress import Progress, log


def _plumed_stage(recipe: Recipe, source: sources.Source) -> Stage:
    archive = sources.fetch(source, cache_folder() / "sources")
    return Stage(
        "PLUMED",
        5,
        recipe.plumed_kernel,
        lambda: recipe.configure_plumed(archive),
        recipe.compile_plumed,
        source_files=295,
    )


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
        Stage(recipe.gmxapi.name, 1, recipe.gmxapi, lambda: recipe.build_gmxapi(archive)),
    ]


def _prefix(gromacs_sha256: str, plumed_sha256: str) -> Path:
    key = content_key(REVISION, gromacs_sha256, plumed_sha256)
    return cache_folder() / "engines" / f"{machine_tag()}-{key}"


def _package(packaged: bool | None) -> Path | None:
    # Once compiled it stays the default, since campaigns would start afresh with another version.
    compiled = _prefix(sources.GROMACS.sha256, sources.PLUMED.sha256)
    if packaged is False or (packaged is None and compiled.exists()):
        return None
    return packaged_plumed.obtain(compiled.parent, required=bool(packaged))


def install(
    gromacs: sources.Source,
    plumed: sources.Source,
    jobs: int,
    progress: Progress,
    packaged: bool | None = False,
) -> Engine:
    """Return the cached engine, building whatever is missing first.

    `packaged` says if conda-forge's PLUMED takes the place of `plumed`; with None, where it can.
    """
    cache = cache_folder()
    prefix = _prefix(gromacs.sha256, plumed.sha256)
    if not re.fullmatch(r"[\w./+@-]+", str(prefix)):
        raise InputError(
            f"PLUMED cannot be built in {cache}: its makefiles break on spaces and punctuation. "
            "Set KAPPAX_CACHE to a folder with a plain path."
        )
    with build_lock(cache / "build.lock") as lock:
        if package := _package(packaged):
            prefix = _prefix(gromacs.sha256, packaged_plumed.SHA256)
        builder = Builder(prefix, lock, progress)
        recipe = Recipe(prefix, package or prefix / "plumed", jobs, builder.run)
        if (engine := cached_engine()) and engine.gmx == str(recipe.gmx):
            return engine
        log.info("Building the engine in %s. This is done once; allow 10 to 30 minutes.", prefix)
        ensure_build_tools()
        # Stages fetch their sources at once, so a missing one shows before the long compilations.
        stages = _gromacs_stages(recipe, gromacs)
        builder.build(stages if package else [_plumed_stage(recipe, plumed), *stages])
        engine = proven(describe(recipe.gmx, recipe.plumed_kernel, recipe.gmxapi))
        record_finished(engine)
        shutil.rmtree(recipe.scratch, ignore_errors=True)
        return engine


def engine_for(found: Engine | None, used: set[str], jobs: int, progress: Progress) -> Engine:
    """The engine to go on with a folder whose samples `used` these versions of PLUMED.

    That is `found`, unless it is one of the cache's two kinds and the samples are of the other.
    """
    kinds = {sources.PLUMED_VERSION, packaged_plumed.VERSION}
    wanted = used & kinds
    if found and not (found == cached_engine() and found.plumed_version in kinds):
        return found
    if found and (not wanted or found.plumed_version in wanted):
        return found
    if wanted:
        log.info("The stored samples need an engine with PLUMED %s.", " or ".join(sorted(wanted)))
    packaged = packaged_plumed.VERSION in wanted if len(wanted) == 1 else None
    return install(sources.GROMACS, sources.PLUMED, jobs, progress, packaged)
