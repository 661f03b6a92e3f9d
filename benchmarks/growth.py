"""The reduction's time for ten times the windows."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import made_up
from kappax.reduction.results import reduce_store
from kappax.store.samples import Store, is_window_group
from timing import in_fresh_process, ratio, seconds

SAMPLES, TURNS = 100, 2


def _stores(folder: Path) -> tuple[Store, Store]:
    """The large one holds copies of the small one's windows, which are quicker to write."""
    small, large = (
        Store.adopt(folder / str(systems), made_up.plan(systems, SAMPLES))
        for systems in (made_up.SYSTEMS, 10 * made_up.SYSTEMS)
    )
    if (whole := folder / "whole").exists():
        return small, large
    sources = [leg.id for _, leg in small.plan().named_legs()]
    for leg in sources:
        made_up.open_leg(small, leg)
        for window in range(len(small.window_lengths(leg)), len(made_up.LAMBDAS)):
            made_up.add_window(small, leg, window, SAMPLES)
    for index, (_, leg) in enumerate(large.plan().named_legs()):
        made_up.open_leg(large, leg.id)
        for group in (small.path / "legs" / sources[index % len(sources)]).iterdir():
            if is_window_group(group.name):
                shutil.copytree(
                    group, large.path / "legs" / leg.id / group.name, dirs_exist_ok=True
                )
    whole.touch()
    return small, large


def _reducing(store: Store) -> float:
    return seconds(partial(reduce_store, store))


def _timed(store: Store) -> float:
    return in_fresh_process(_reducing, store)[0]


def measure(kept: Path) -> Iterator[str]:
    small, large = _stores(kept / "growth")
    found = ratio(partial(_timed, large), partial(_timed, small), TURNS)
    yield f"12,690 windows take {found} times as long as 1,269; the target is at most 11"
