"""Read an output folder. These need no engine and no input files, and work during a run."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kappax.errors import InputError
from kappax.report.history import history
from kappax.store.samples import Store
from kappax.store.status import leg_status, run_status

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def read_status(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """How much of each leg is stored, and how a run that is going on stands."""
    store = Store.open(Path(folder))
    return leg_status(store) | run_status(store)


def read_history(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Each run that changed the results, oldest first: where they are kept, and what changed."""
    return {"runs": history(Store.open(Path(folder)).path.parent)}


def write_report(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Reduce the store, write results.json and the report beside it, and return the first."""
    return report(Path(folder), redraw=True)


def report(folder: Path, *, redraw: bool) -> dict[str, Any]:
    # Here, so that a status does not wait for SciPy and matplotlib.
    from kappax.reduction.results import reduce_in_detail
    from kappax.report.page import is_reported, write_outputs

    store = Store.open(folder)
    reduction, beside = reduce_in_detail(store), store.path.absolute().parent
    if redraw or not is_reported(reduction.results, beside):
        write_outputs(reduction, leg_status(store), beside)
    return reduction.results


def compare_sites(folder: str | os.PathLike[str], a: str, b: str) -> dict[str, Any]:
    """Site `b` against site `a`, from whatever is stored. Nothing is written."""
    from kappax.reduction.results import compare_in_store

    store = Store.open(Path(folder))
    names = [site.name for site in store.plan().sites]
    if unknown := [name for name in (a, b) if name not in names]:
        raise InputError(
            f"{folder} has no site {unknown[0]!r}. Its sites are: "
            f"{', '.join(map(repr, names)) or 'none'}. Run both sites in one campaign."
        )
    if a == b:
        raise InputError(f"{folder}: site {a!r} is named twice. Name two different sites.")
    return compare_in_store(store, a, b)


def read_tables(folder: str | os.PathLike[str]) -> dict[str, "pd.DataFrame"]:
    """The results of whatever is stored, as tables: sites, curves, comparisons, legs and more.

    Each frame's `attrs["warnings"]` holds the reasons to doubt it. Nothing is written.
    """
    from kappax.reduction.results import reduce_in_detail
    from kappax.report.comparing import own_warnings
    from kappax.report.tables import data_frames

    reduction = reduce_in_detail(Store.open(Path(folder)))
    frames = data_frames(reduction)
    results = reduction.results
    of_comparisons = [text for x in results["comparisons"] for text in own_warnings(x, results)]
    for name, frame in frames.items():
        further = of_comparisons if name.startswith("comparison") else []
        frame.attrs["warnings"] = results["warnings"] + further
    return frames


def read_samples(folder: str | os.PathLike[str], leg: str, replica: int = 1) -> "xr.Dataset":
    """One replica of the leg of that name, along `window` and `time`, in the store's units.

    A window that is shorter than others, or lacks one of their arrays, has NaN there.
    """
    from kappax.store.datasets import leg_dataset

    return leg_dataset(Store.open(Path(folder)), leg, replica)


def read_alchemlyb(
    folder: str | os.PathLike[str], leg: str, replica: int = 1, *, all_samples: bool = False
) -> dict[str, "pd.DataFrame"]:
    """One replica of a leg of windows as alchemlyb's frames "u_nk" and "dHdl", in kT.

    They hold the samples that kappax's own estimates use, or with `all_samples` every stored one.
    """
    from kappax.reduction.frames import alchemlyb_frames

    return alchemlyb_frames(Store.open(Path(folder)), leg, replica, all_samples=all_samples)
