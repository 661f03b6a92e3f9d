"""Build the engine into the per-user cache."""

import re
import shutil

from kappax.engine import sources
from kappax.engine.build_tools import ensure_build_tools
from kappax.engine.discovery import describe
from kappax.engine.installation import (
    Engine,
    cache_folder,
    cached_engine,
    machine_tag,
    record_finished,
)
from kappax.engine.probe import proven
from kappax.engine.recipe import REVISION, Recipe
from kappax.engine.stages import Builder, Stage, build_lock
from kappax.errors import InputError
from kappax.files import content_key
from kappax.progress import Progress, log


def _stages(recipe: Recipe, gromacs: sources.Source, plumed: sources.Source) -> list[Stage]:
    # Both come first, so that a missing one shows before the long compilations.
    gromacs_archive = sources.fetch(gromacs, cache_folder() / "sources")
    plumed_archive = sources.fetch(plumed, cache_folder() / "sources")
    return [
        Stage(
            "PLUMED",
            5,
            recipe.plumed_kernel,
            lambda: recipe.configure_plumed(plumed_archive),
            recipe.compile_plumed,
            source_files=295,
        ),
        Stage(
            "GROMACS",
            8,
            recipe.gmx,
            lambda: recipe.configure_gromacs(gromacs_archive),
            recipe.compile_gromacs,
        ),
        Stage(recipe.gmxapi.name, 1, recipe.gmxapi, lambda: recipe.build_gmxapi(gromacs_archive)),
    ]


def install(
    gromacs: sources.Source, plumed: sources.Source, jobs: int, progress: Progress
) -> Engine:
    """Return the cached engine, building whatever is missing first."""
    cache = cache_folder()
    key = content_key(REVISION, gromacs.sha256, plumed.sha256)
    prefix = cache / "engines" / f"{machine_tag()}-{key}"
    if not re.fullmatch(r"[\w./+@-]+", str(prefix)):
        raise InputError(
            f"PLUMED cannot be built in {cache}: its makefiles break on spaces and punctuation. "
            "Set KAPPAX_CACHE to a folder with a plain path."
        )
    with build_lock(cache / "build.lock") as lock:
        builder = Builder(prefix, lock, progress)
        recipe = Recipe(prefix, jobs, builder.run)
        if (engine := cached_engine()) and engine.gmx == str(recipe.gmx):
            return engine
        log.info("Building the engine in %s. This is done once; allow 10 to 30 minutes.", prefix)
        ensure_build_tools()
        builder.build(_stages(recipe, gromacs, plumed))
        engine = proven(describe(recipe.gmx, recipe.plumed_kernel, recipe.gmxapi))
        record_finished(engine)
        shutil.rmtree(recipe.scratch, ignore_errors=True)
        return engine
