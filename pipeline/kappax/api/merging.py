"""Pool the output folders of several runs."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kappax.api.outputs import report
from kappax.errors import InputError
from kappax.report.history import archive
from kappax.scheduling.folder_lock import holding
from kappax.store.merging import merge_stores
from kappax.store.samples import STORE_NAME, Store

PathLike = str | os.PathLike[str]


def merge_outputs(folders: Iterable[PathLike], out: PathLike) -> dict[str, Any]:
    """Write the new folder `out` with the replicas of all these, and return its results.

    They must differ only in their seeds and in how long they ran. They are left as they are.
    """
    given = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    if len(given) < 2:
        raise InputError("A merge needs two or more output folders. Name them all.")
    stores, folder = [Store.open(Path(each)) for each in given], Path(out)
    with holding(folder):
        if (folder / STORE_NAME).exists():
            raise InputError(f"--out {folder} holds samples already. Choose a new folder.")
        merge_stores(stores, folder)
        archive(results := report(folder, redraw=True), folder)
    return results
