"""The time to install the default engine against that of the source build, into empty caches."""

import os
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import kappax
from timing import seconds


def _in_empty_cache(version: str, progress: object = lambda *_: None) -> float:
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, KAPPAX_CACHE=cache):
        return seconds(partial(kappax.install_engine, gromacs=version, progress=progress))


def measure(kept: Path) -> Iterator[str]:
    began: dict[str, float] = {}
    default = _in_empty_cache("2026.3", lambda part, _: began.setdefault(part, time.monotonic()))
    ends = [*list(began.values())[1:], time.monotonic()]
    for (part, start), end in zip(began.items(), ends, strict=True):
        yield f"{part}: {end - start:.0f} s"
    source = _in_empty_cache("2022.5")
    yield f"{default:.0f} s over {source:.0f} s is {default / source:.3f}; the target is 0.1"
