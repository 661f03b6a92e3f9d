"""Read an output folder. These need no engine and no input files, and work during a run."""

import os
from pathlib import Path
from typing import Any

from kappax.report.history import history
from kappax.store.samples import Store


def read_status(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """How much of each leg is stored."""
    store = Store.open(Path(folder))
    legs: list[dict[str, Any]] = []
    for name, leg in store.plan().named_legs():
        stored = store.window_lengths(leg.id)
        have = {window: min(count, stored.get(window, 0)) for window, count in leg.windows.items()}
        legs.append(
            {
                "name": name,
                "replica": leg.replica,
                "id": leg.id,
                "windows": len(have),
                "windows_done": sum(have[window] == count for window, count in leg.windows.items()),
                "share_done": sum(have.values()) / sum(leg.windows.values()),
            }
        )
    return {"complete": all(leg["share_done"] == 1 for leg in legs), "legs": legs}


def read_history(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Each run that changed the results, oldest first: where they are kept, and what changed."""
    return {"runs": history(Store.open(Path(folder)).path.parent)}


def write_report(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Reduce the store, write results.json and report.html beside it, and return the first."""
    # Here, so that a status does not wait for pymbar and matplotlib.
    from kappax.reduction.results import reduce_store
    from kappax.report.page import write_outputs

    store = Store.open(Path(folder))
    results = reduce_store(store)
    write_outputs(results, store.path.absolute().parent)
    return results
