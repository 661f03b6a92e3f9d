"""Our GROMACS against Debian's on the same input, and threads against separate runs."""

import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from kappax.engine.installation import cached_engine
from timing import ratio
from windows import all_atom, martini, mdrun_seconds


def _two_at_once(run: Callable[[], float]) -> float:
    """The time for each."""
    with ThreadPoolExecutor(2) as pool:
        return max(future.result() for future in [pool.submit(run), pool.submit(run)]) / 2


def measure(kept: Path) -> Iterator[str]:
    debian = shutil.which("gmx", path="/usr/bin")
    yield f"ours is built for {cached_engine().simd}"
    for name, window, steps, target in (
        ("Martini", martini(kept, "bulk"), 2000, 1.5),
        ("CHARMM36", all_atom(kept), 60, 1.7),
    ):
        ours = partial(mdrun_seconds, window, steps)
        if debian:
            found = ratio(partial(ours, gmx=debian), ours, 5)
            yield f"{name}: Debian's time over ours {found}; the target is {target}"
        else:
            yield f"{name}: not compared, since Debian's package gromacs is not installed"
        threaded = ratio(partial(ours, threads=2), partial(_two_at_once, ours), 3)
        yield f"{name}: a run on two threads, over one of two runs at once, {threaded}"
