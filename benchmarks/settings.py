"""What a step would cost with other mdp options than the presets'."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from kappax.engine.installation import cached_engine
from kappax.workflow.runs import RunInputs, compile_run
from timing import ratio
from windows import all_atom, martini, mdrun_seconds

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


def _recompiled(window: Path, changes: dict[str, str], folder: Path) -> Path:
    lines = (window / "run.mdp").read_text().splitlines()
    options = dict(line.split(" = ", 1) for line in lines) | {"init-step": "0"} | changes
    out = window.parents[3]
    atoms = (window / "confout.gro").read_text().splitlines()[1]
    system = next(
        path.parent
        for path in out.glob("systems/*/conf.gro")
        if path.read_text().splitlines()[1].strip() == atoms.strip()
    )
    compile_run(
        cached_engine(), folder, RunInputs(options, system / "topol.top", window / "confout.gro")
    )
    return folder


def measure(kept: Path) -> Iterator[str]:
    # The benchmark's all-atom window is sampled ten times as often as the preset would.
    as_preset = {"nstdhdl": "100", "nstcalcenergy": "100"}
    for name, window, steps, common, variants in (
        ("Martini", martini(kept, "bulk"), 1000, {}, _MARTINI),
        ("CHARMM36", all_atom(kept), 100, as_preset, _ALL_ATOM),
    ):
        with tempfile.TemporaryDirectory() as scratch:
            preset = _recompiled(window, common, Path(scratch, "preset"))
            for number, (what, changes) in enumerate(variants.items()):
                other = _recompiled(window, common | changes, Path(scratch, str(number)))
                runs = (partial(mdrun_seconds, folder, steps) for folder in (other, preset))
                yield f"{name}, {what}: {ratio(*runs, 3 if common else 7)} of the time"
