"""A CHARMM36 bilayer's window at 2 fs, against the same at 4 fs with heavy hydrogens."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import ratio
from windows import all_atom, at_the_presets_interval, mdrun_seconds, options_of, recompiled

_TIMED_PS = 0.4


def measure(kept: Path) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch:
        runs = []
        for window in (all_atom(kept), all_atom(kept, long_step=True)):
            step = float(options_of(window)["dt"])
            folder = recompiled(window, at_the_presets_interval(window), Path(scratch, str(step)))
            steps = round(_TIMED_PS / step)
            runs.append(partial(mdrun_seconds, folder, steps, "-plumed", "plumed.dat"))
        yield f"4 fs is {ratio(*runs, 5)} times as fast as 2 fs; the target is 1.7"
