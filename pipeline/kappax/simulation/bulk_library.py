"""Remember which output folders hold which bulk legs, so that a later campaign can take them.

The library holds only paths. A leg's id covers everything that shapes its samples.
"""

import logging
import os
from pathlib import Path

from kappax.engine.installation import cache_folder
from kappax.errors import InputError, KappaxError
from kappax.files import content_key, read_text, write_atomically
from kappax.progress import log
from kappax.store.plan import Plan
from kappax.store.samples import Store

VARIABLE = "KAPPAX_BULK_LIBRARY"


def _shelves(plan: Plan) -> list[Path]:
    """One for each bulk system. The earlier protocol's legs start otherwise, under like ids."""
    chosen = os.environ.get(VARIABLE, str(cache_folder() / "bulk-legs"))
    if not chosen or plan.revision == 1:
        return []
    return [Path(chosen).expanduser() / system.legs[0].id for system in plan.bulk]


def announce(folder: Path, plan: Plan) -> None:
    try:
        for shelf in _shelves(plan):
            write_atomically(shelf / content_key(str(folder)), str(folder))
    except (OSError, KappaxError) as error:
        log.warning(
            "Later campaigns will not find these bulk legs (%s). Set %s to a folder.",
            error,
            VARIABLE,
        )


def _opened(entry: Path, leg: str) -> tuple[int, Store] | None:
    """With the number of its samples of that leg."""
    try:
        store = Store.open(Path(read_text(entry)))
    except (OSError, KappaxError) as error:
        # Folders are deleted all the time, and only a damaged one is worth a word.
        is_gone = isinstance(error, InputError | OSError)
        log.log(
            logging.DEBUG if is_gone else logging.WARNING, "Passed over for bulk legs: %s", error
        )
        return None
    samples = sum(store.window_lengths(leg).values())
    return (samples, store) if samples else None


def holders(own: Store, plan: Plan) -> list[Store]:
    """For each bulk system that `own` has not begun, the store that has most of it."""
    found: dict[Path, Store] = {}
    for shelf in _shelves(plan):
        if not own.has_leg(shelf.name):
            entries = sorted(shelf.glob("[!.]*"))
            if stores := list(filter(None, (_opened(entry, shelf.name) for entry in entries))):
                best = max(stores, key=lambda each: each[0])[1]
                found[best.path] = best
    return list(found.values())
