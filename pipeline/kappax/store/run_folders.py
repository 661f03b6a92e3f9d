"""Whether the folder of one GROMACS run is finished, and its files still whole."""

import os
from pathlib import Path
from typing import Any

from kappax.engine import runner
from kappax.files import read_json, write_json

FINISHED, UNFINISHED = "finished.json", ".unfinished-"
_OUTPUTS = (
    runner.FINAL_STRUCTURE,
    runner.CHECKPOINT,
    runner.TRAJECTORY,
    runner.DHDL,
    runner.COLVAR,
)
TO_GO_ON = (FINISHED, runner.FINAL_STRUCTURE, runner.CHECKPOINT)  # what the next segment reads
Provenance = dict[str, Any]


def _recorded_sizes(folder: Path) -> dict[str, int] | None:
    try:
        return dict(read_json(folder / FINISHED).get("bytes", {}))
    except (FileNotFoundError, ValueError):
        return None


def is_intact(path: Path) -> bool:
    """Whether a run's output is still as long as when the run finished."""
    size = path.stat().st_size if path.exists() else 0
    return size > 0 and size == (_recorded_sizes(path.parent) or {}).get(path.name, size)


def is_finished(folder: Path) -> bool:
    sizes = _recorded_sizes(folder)
    return sizes is not None and all(is_intact(folder / name) for name in sizes)


def mark_finished(folder: Path, provenance: Provenance) -> Provenance:
    """Once its outputs would survive a power cut."""
    sizes = {}
    for path in (folder / name for name in _OUTPUTS):
        if path.exists() and path.stat().st_size:
            with path.open("rb") as stream:
                os.fsync(stream.fileno())
            sizes[path.name] = path.stat().st_size
    write_json(folder / FINISHED, provenance | {"bytes": sizes})
    return provenance | {"bytes": sizes}


def core_seconds_in(folder: Path) -> float:
    """Inside mdrun, of the finished runs directly within that folder."""
    runs = map(read_json, folder.glob(f"*/{FINISHED}"))
    return float(sum(run.get("seconds", 0) * run.get("cores", 1) for run in runs))
