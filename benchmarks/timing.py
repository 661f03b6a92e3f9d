"""Ratios of times, from turns that alternate so that a drifting machine affects both alike."""

import multiprocessing
import re
import resource
import statistics
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def logged_seconds(logs: Iterable[Path]) -> float:
    """By mdrun's own clock, which leaves out its start."""
    texts = (path.read_text(errors="replace") for path in logs)
    return sum(float(found) for text in texts for found in re.findall(r"Time: +\S+ +(\S+)", text))


def ratio(top: Callable[[], float], bottom: Callable[[], float], turns: int) -> str:
    """Each gives its own time."""
    ratios = [top() / bottom() for _ in range(turns)]
    return (
        f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f} in {turns} turns)"
    )


def _with_peak(function: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    return function(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    """What it returns, and the process's peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()
