"""The all-atom presets on real inputs."""

import math
from pathlib import Path

import numpy as np
import pytest

import kappax
from figures import budget, effort, plus_minus, record
from helpers import shared_data
from kappax.store.samples import Store
from models import cyclodextrin

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("engine")]


def test_a_charmm36_bulk_leg_runs_through_every_window(kept):
    shared_data("charmm36-bilayer")
    results = kappax.run_campaign(Path(__file__).with_name("charmm36.toml"), kept / "charmm36")
    assert results["complete"]
    store = Store.open(kept / "charmm36")
    (leg,) = store.plan().bulk[0].legs
    windows = [store.window(leg.id, name) for name in leg.windows]
    path = np.array([window.attributes["lambda"] for window in windows])
    assert path[[0, -1]].tolist() == [[0, 0], [1, 1]]
    assert (path[path[:, 1] > 0, 0] == 1).all()  # no charge is left on a soft core
    for window in windows:
        assert np.isfinite(window.arrays["dh_dlambda"]).all()
        assert window.arrays["bias"].mean() < 10
        assert window.arrays["box"][:, 0, 0] == pytest.approx(5.62, abs=0.15)
    for each in results["legs"]:
        print(each["name"], len(windows), "windows:", each["dG_kcal_mol"])


def test_a_cyclodextrin_binds_its_guest_at_4_fs_as_others_found(kept, engine):
    campaign = cyclodextrin.write_campaign(engine.gmx, kept / "cyclodextrin")
    out, keys = campaign.with_name("out"), budget("KAPPAX_CYCLODEXTRIN_BUDGET")
    results = kappax.run_campaign(campaign, out, overrides=keys)
    store = Store.open(out)
    assert {store.leg(leg.id)["mdp"]["dt"] for _, leg in store.plan().named_legs()} == {"0.004"}
    value, error = results["sites"]["cavity"]["dG_standard_kcal_mol"].values()
    off = abs(value - cyclodextrin.REFERENCE) / math.hypot(error, cyclodextrin.REFERENCE_ERROR)
    record(
        "cyclodextrin",
        "ΔG° of [cyclopentanol in β-cyclodextrin](#all-atom), in two poses at 4 fs",
        "−2.35 ± 0.28 kcal/mol, within 2 errors, ours being at most 0.5",
        f"{plus_minus(value, error)}, from {effort(results)}",
        is_met=off < 2 and error <= 0.5,
    )


def test_a_bilayer_whose_molecules_overlap_is_refused_with_the_reason(tmp_path):
    broken = shared_data("charmm36-bilayer") / "overlapping"
    system = {"structure": f"{broken}.gro", "topology": f"{broken}.top"}
    with pytest.raises(kappax.SimulationError, match=r"overlap.*force on atom \d+ is still inf"):
        kappax.run_campaign(
            Path(__file__).with_name("charmm36.toml"),
            tmp_path,
            overrides={"bulk.systems": [system]},
        )
    assert [path.parent.name for path in tmp_path.rglob("md.log")] == ["minimise"]
