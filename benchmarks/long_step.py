"""A CHARMM36 bilayer's window at 2 fs, against the same at 4 fs with heavy hydrogens."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import ratio
from windows import all_atom, mdrun_seconds, options_of, recompiled

_TIMED_PS, _INTERVAL_PS = 0.4, 0.2  # the preset's interval, which the brief campaign shortens


def measure(kept: Path) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch:
        runs = []
        for window in (all_atom(kept), all_atom(kept, long_step=True)):
            step = float(options_of(window)["dt"])
            changes = dict.fromkeys(("nstdhdl", "nstcalcenergy"), str(round(_INTERVAL_PS / step)))
            folder = recompiled(window, changes, Path(scratch, str(step)))
            steps = round(_TIMED_PS / step)
            runs.append(partial(mdrun_seconds, folder, steps, "-plumed", "plumed.dat"))
        yield f"4 fs is {ratio(*runs, 5)} times as fast as 2 fs; the target is 1.7"
