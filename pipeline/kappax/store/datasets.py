"""A leg's samples as one xarray object."""

import xarray as xr

from kappax.errors import InputError
from kappax.plurals import counted
from kappax.store.groups import attributes_of, dimensions_of
from kappax.store.plan import PlannedLeg
from kappax.store.samples import Store


def planned_leg(store: Store, name: str, replica: int) -> PlannedLeg:
    legs = {(label, leg.replica): leg for label, leg in store.plan().named_legs()}
    if (name, replica) not in legs:
        names = ", ".join(map(repr, dict.fromkeys(label for label, _ in legs)))
        raise InputError(
            f"{store.path} has no leg {name!r} with a replica {replica}. Its legs are {names}, "
            f"with up to {counted(max(number for _, number in legs), 'replica')}."
        )
    return legs[name, replica]


def leg_dataset(store: Store, name: str, replica: int) -> xr.Dataset:
    leg = planned_leg(store, name, replica).id
    if not (names_of_windows := list(store.window_lengths(leg))):
        raise InputError(f"{store.path} has no samples of {name!r} yet. Run the campaign.")
    windows = [
        xr.Dataset({k: (dimensions_of(k), v, attributes_of(k)) for k, v in series.arrays.items()})
        for series in (store.window(leg, window) for window in names_of_windows)
    ]
    joined = xr.concat(windows, "window", data_vars="all", join="outer")
    return joined.assign_coords(window=names_of_windows).assign_attrs(store.leg(leg))
