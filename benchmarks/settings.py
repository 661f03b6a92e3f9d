"""What a step would cost with other mdp options than the presets'."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import ratio
from windows import ALL_ATOM_INTERVAL, all_atom, martini, mdrun_seconds, recompiled

_MARTINI = {
    "velocity rescaling in place of sd": {"integrator": "md", "tcoupl": "v-rescale"},
    "ΔH every 5 ps": {"nstdhdl": "250", "nstcalcenergy": "250"},
    "a pair list of 1.25 nm for 10 steps": {"rlist": "1.25", "nstlist": "10"},
}
_ALL_ATOM = {
    "velocity rescaling in place of sd": {"integrator": "md", "tcoupl": "v-rescale"},
    "a pair list for 20 steps": {"nstlist": "20"},
    "a pair list for 100 steps": {"nstlist": "100"},
}


def measure(kept: Path) -> Iterator[str]:
    for name, window, steps, common, variants in (
        ("Martini", martini(kept, "bulk"), 1000, {}, _MARTINI),
        ("CHARMM36", all_atom(kept), 100, ALL_ATOM_INTERVAL, _ALL_ATOM),
    ):
        with tempfile.TemporaryDirectory() as scratch:
            preset = recompiled(window, common, Path(scratch, "preset"))
            for number, (what, changes) in enumerate(variants.items()):
                other = recompiled(window, common | changes, Path(scratch, str(number)))
                runs = (partial(mdrun_seconds, folder, steps) for folder in (other, preset))
                yield f"{name}, {what}: {ratio(*runs, 3 if common else 7)} of the time"
