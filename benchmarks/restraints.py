"""A receptor window with its DBC and exclusion, against the same without PLUMED."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import ratio
from windows import martini, mdrun_seconds


def measure(kept: Path) -> Iterator[str]:
    window = martini(kept, "site")
    text, plain = (window / "plumed.dat").read_text(), partial(mdrun_seconds, window, 1500)
    yield f"{text.count(': RMSD')} DBCs and {text.count(': DISTANCE')} walls on centres"
    restrained = partial(plain, "-plumed", "plumed.dat")
    yield f"with over without: {ratio(restrained, plain, 7)}; the target is 1.08"
