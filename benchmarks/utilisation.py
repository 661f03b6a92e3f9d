"""The share of the cores' time that is spent inside mdrun."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from helpers import run_command
from kappax.scheduling.clusters.local import usable_cores
from timing import logged_seconds, seconds
from windows import DATA


def measure(kept: Path) -> Iterator[str]:
    """From the command's start to its end, with mdrun's time by its own clock."""
    keys = ["--set", "replicas=1", "--set", "sampling.window=0.5 ns"]
    with tempfile.TemporaryDirectory(dir=kept) as out:
        arguments = ("run", DATA / "martini3-mor/campaign.toml", "--out", out, *keys)
        wall = seconds(lambda: run_command(*arguments).check_returncode())
        inside = logged_seconds(Path(out).rglob("md.log"))
    share = inside / wall / usable_cores()
    yield f"{share:.1%} of {usable_cores()} cores for {wall / 60:.0f} min; the target is 95 %"
