"""Free the scratch files of stored work, and keep what it takes to extend it."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from kappax.planning.schedule import RELAXATION
from kappax.store.run_folders import RUNS, TO_GO_ON, UNFINISHED, is_finished
from kappax.store.samples import STAGING_NAME, Store


def _of_windows(folder: Path, store: Store) -> Iterator[Path]:
    """The folder of a segment that is not stored yet may hold finished work, and stays."""
    for leg in store.leg_ids():
        if store.window_lengths(leg):
            yield from (folder / RUNS / leg).glob(f"{RELAXATION.name}*")
        for window in store.window_lengths(leg):
            runs = folder / RUNS / leg / window
            names = [Path(segment["folder"]).name for segment in store.segments(leg, window)]
            yield from runs.glob("*.gro")
            yield from (runs / name for name in names[:-1])
            yield from (path for name in names for path in runs.glob(f"{name}{UNFINISHED}*"))
            yield from (path for path in (runs / names[-1]).glob("*") if path.name not in TO_GO_ON)


def _of_surveys(folder: Path) -> Iterator[Path]:
    for survey in (folder / RUNS).glob("survey-*"):
        if is_finished(survey / "survey"):
            yield from (path for path in survey.glob("[!.]*") if path.name != "survey")


def free_scratch(folder: Path, store: Store) -> int:
    """In a folder that the caller holds. Returns the bytes freed."""
    freed = 0
    for path in [*_of_windows(folder, store), *_of_surveys(folder), folder / STAGING_NAME]:
        freed += sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
    return freed
