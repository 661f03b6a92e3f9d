"""kappax --help, against importing numpy."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import ratio, seconds


def _time(*command: str) -> float:
    return seconds(lambda: subprocess.run(command, capture_output=True, check=True))


def measure(kept: Path) -> Iterator[str]:
    ours = partial(_time, str(Path(sys.executable).with_name("kappax")), "--help")
    theirs = partial(_time, sys.executable, "-c", "import numpy")
    yield f"kappax --help over import numpy: {ratio(ours, theirs, 11)}; the target is at most 4"
