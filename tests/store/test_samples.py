import shutil

import numpy as np
import pytest
import xarray as xr

from helpers import edit
from kappax import InputError, KappaxError
from kappax.store.plan import Plan
from kappax.store.samples import Series, Store

PLAN = Plan(
    temperature_K=300, ligand="L", max_fraction=0.5, bulk=[], sites=[], warnings=[], settings={}
)


def samples(start, end):
    time = np.arange(start + 1.0, end + 1)
    return Series({"time": time, "delta_h": np.outer(time, [0, 1, 2])}, {"state": 0})


@pytest.fixture
def store(tmp_path):
    store = Store.adopt(tmp_path, PLAN)
    store.add_leg("leg", {"kind": "bulk"}, {"time": np.arange(3.0)})
    store.extend("leg", "w", 0, samples(0, 5), {"seed": 1})
    return store


def test_an_extended_window_opens_whole_in_xarray(store):
    store.extend("leg", "w", 5, samples(5, 8), {"seed": 2})
    leg = xr.open_datatree(store.path, engine="zarr", consolidated=False)["legs/leg"]
    assert set(leg.children) == {"survey", "w_n8"}
    window = leg["w_n8"]
    assert window.delta_h.dims == ("time", "state")
    assert window.delta_h.sel(time=7).values.tolist() == [0, 7, 14]
    assert window.attrs["segments"] == [{"seed": 1}, {"seed": 2}]


@pytest.mark.parametrize("start", [0, 3, 6])
def test_samples_are_never_counted_twice_or_skipped(store, start):
    with pytest.raises(KappaxError, match="holds 5 samples"):
        store.extend("leg", "w", start, samples(start, 9), {})
    assert store.window("leg", "w").arrays["time"].tolist() == [1, 2, 3, 4, 5]


def test_an_old_version_left_by_a_crash_is_ignored(store, tmp_path):
    shutil.copytree(store.path / "legs/leg/w_n5", tmp_path / "old")
    store.extend("leg", "w", 5, samples(5, 12), {})
    (tmp_path / "old").rename(store.path / "legs/leg/w_n5")
    assert len(store.window("leg", "w")) == 12


def test_the_first_choice_stands(store):
    store.add_choice("walls", {"wall": 1})
    store.add_choice("walls", {"wall": 2})
    assert store.choice("walls") == {"wall": 1}


def test_a_lost_chunk_is_not_read_as_data(store):
    shutil.rmtree(store.path / "legs/leg/w_n5/delta_h/c")
    with pytest.raises(KappaxError, match="damaged"):
        store.window("leg", "w")


def test_a_newer_format_is_refused_and_left_alone(store, tmp_path):
    edit(store.path / "zarr.json", '"kappax_format": 4', '"kappax_format": 99')
    with pytest.raises(InputError, match="format 99"):
        Store.adopt(tmp_path, PLAN)
    assert '"kappax_format": 99' in (store.path / "zarr.json").read_text()
