"""Whether the folder of one GROMACS run is finished, and its files still whole."""

import os
import zlib
from pathlib import Path
from typing import Any

from kappax.engine import runner
from kappax.files import MEGABYTE, content_key, read_json, write_json

RUNS = "runs"  # in the output folder
FINISHED, UNFINISHED = "finished.json", ".unfinished-"
_OUTPUTS = (
    runner.FINAL_STRUCTURE,
    runner.CHECKPOINT,
    runner.TRAJECTORY,
    runner.DHDL,
    runner.COLVAR,
)
TO_GO_ON = (FINISHED, runner.FINAL_STRUCTURE, runner.CHECKPOINT)  # what the next segment reads
_SEAL = "checksum"  # of the note itself
Provenance = dict[str, Any]


def provenance_of(folder: Path) -> Provenance:
    """Empty unless the run finished, and its note of that is undamaged."""
    try:
        noted = dict(read_json(folder / FINISHED))
    except (OSError, ValueError, TypeError):
        return {}
    seal = noted.pop(_SEAL, None)
    return noted if seal in (None, content_key(noted)) else {}


def _crc32(path: Path) -> int:
    checksum = 0
    with path.open("rb") as stream:
        while part := stream.read(MEGABYTE):
            checksum = zlib.crc32(part, checksum)
    return checksum


def _has_its_size(path: Path, noted: Provenance) -> bool:
    size = path.stat().st_size if path.exists() else 0
    return size > 0 and size == noted.get("bytes", {}).get(path.name, size)


def is_intact(path: Path) -> bool:
    """Whether a run's output is still what it was when the run finished."""
    if not _has_its_size(path, noted := provenance_of(path.parent)):
        return False
    return path.name not in noted.get("crc32", {}) or noted["crc32"][path.name] == _crc32(path)


def is_finished(folder: Path) -> bool:
    """By the sizes of its outputs alone, which is quick."""
    noted = provenance_of(folder)
    return bool(noted) and all(_has_its_size(folder / x, noted) for x in noted.get("bytes", {}))


def is_sound(folder: Path) -> bool:
    noted = provenance_of(folder)
    return bool(noted) and all(is_intact(folder / name) for name in noted.get("bytes", {}))


def finished_stretches(folder: Path, prefix: str, start: int) -> list[tuple[int, int]]:
    """Of the runs there that are named PREFIXstart-end, those that follow one another."""
    done = []
    while ends := [
        int(end)
        for path in folder.glob(f"{prefix}{start}-*")
        if (end := path.name.rpartition("-")[2]).isdecimal()
        and path.name == f"{prefix}{start}-{end}"
        and is_finished(path)
    ]:
        done.append((start, start := max(ends)))
    return done


def mark_finished(folder: Path, provenance: Provenance) -> Provenance:
    """Once its outputs would survive a power cut."""
    sizes, checksums = {}, {}
    for path in (folder / name for name in _OUTPUTS):
        if path.exists() and path.stat().st_size:
            with path.open("rb") as stream:
                os.fsync(stream.fileno())
            sizes[path.name], checksums[path.name] = path.stat().st_size, _crc32(path)
    noted = provenance | {"bytes": sizes, "crc32": checksums}
    write_json(folder / FINISHED, noted | {_SEAL: content_key(noted)})
    return noted


def core_seconds_of(run: Provenance) -> float:
    return float(run.get("seconds", 0) * run.get("cores", 1))


def core_seconds_in(folder: Path) -> float:
    """Inside mdrun, of the finished runs directly within that folder."""
    return sum(core_seconds_of(provenance_of(run)) for run in folder.glob("*/"))
