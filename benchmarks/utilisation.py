"""The share of the cores' time that is spent inside mdrun.

With KAPPAX_BENCH_SHORT set it runs one bilayer twice, where the start and the end weigh more.
"""

import os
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
    if os.environ.get("KAPPAX_BENCH_SHORT"):
        keys += ["--set", "replicas=2", "--set", "sites=[]"]
        keys += ["--set", 'bulk.systems=[{structure="bulk_28.gro", topology="bulk_28.top"}]']
    with tempfile.TemporaryDirectory(dir=kept) as out:
        arguments = ("run", DATA / "martini3-mor/campaign.toml", "--out", out, *keys)
        wall = seconds(lambda: run_command(*arguments).check_returncode())
        inside = logged_seconds(Path(out).rglob("md.log"))
    share = inside / wall / usable_cores()
    yield f"{share:.1%} of {usable_cores()} cores for {wall / 60:.0f} min; the target is 95 %"
