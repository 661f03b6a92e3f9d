"""The default engine against the source build, and threads against separate runs."""

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from kappax.installer import source_build, sources
from kappax.progress import ignore_progress
from timing import ratio
from windows import all_atom, at_the_presets_interval, martini, mdrun_seconds, recompiled


def _two_at_once(run: Callable[[], float]) -> float:
    """The time for each."""
    with ThreadPoolExecutor(2) as pool:
        return max(future.result() for future in [pool.submit(run), pool.submit(run)]) / 2


def measure(kept: Path) -> Iterator[str]:
    compiled = source_build.build_from_source(sources.GROMACS, None, 2, ignore_progress)
    for name, window, steps in (
        ("Martini", martini(kept, "bulk"), 3000),
        ("CHARMM36", all_atom(kept), 100),
    ):
        changes = at_the_presets_interval(window) if name == "CHARMM36" else {}
        with tempfile.TemporaryDirectory() as scratch:
            new = recompiled(window, changes, Path(scratch, "new"))
            old = recompiled(window, changes, Path(scratch, "old"), engine=compiled)
            default = partial(mdrun_seconds, new, steps, "-plumed", "plumed.dat")
            source = partial(mdrun_seconds, old, steps, "-plumed", "plumed.dat", engine=compiled)
            yield f"{name}: the default's speed over the source build's {ratio(source, default, 5)}"
            threaded = ratio(partial(default, threads=2), partial(_two_at_once, default), 3)
            yield f"{name}: a run on two threads, over one of two runs at once, {threaded}"
