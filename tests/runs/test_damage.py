"""Whatever happens to a file of an output folder, a rerun gives the same numbers or names it."""

import shutil

import numpy as np
import pytest

import kappax
from helpers import leaves
from kappax.store.samples import Store
from models import mixture
from models.brief import BRIEF, assert_exactly_the_planned_samples, segments

KEYS = BRIEF | {"sampling.window": "8 ps", "sampling.segment": "4 ps", "sampling.survey": "4 ps"}
KEYS |= {"sampling.equilibration": "4 ps", "sampling.restraint_window": "4 ps"}
KEYS |= {"sampling.lambdas": [0, 1]}
OF_WINDOW = "samples.zarr/legs/site-*/coul1.000_vdw0.0000_n40"
FILES = [
    "samples.zarr/zarr.json",
    "samples.zarr/legs/zarr.json",
    "samples.zarr/choices/*/zarr.json",
    "samples.zarr/legs/site-*/zarr.json",
    "samples.zarr/legs/site-*/survey/dbc/c/0",
    f"{OF_WINDOW}/zarr.json",
    f"{OF_WINDOW}/delta_h/zarr.json",
    f"{OF_WINDOW}/delta_h/c/0/0",
    "runs/survey-*/survey/traj.xtc",
    "runs/survey-*/minimise/finished.json",
    "runs/site-*/*/20-40/finished.json",
    "history/*.json",
    "results.json",
    "report.html",
    ".report-files.json",
]
HARMS = {
    "flipped": lambda data, at: data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :],
    "zeroed": lambda data, at: data[:at] + bytes(len(data) - at),
    "cut": lambda data, at: data[:at],
    "removed": None,
}


@pytest.fixture(scope="module")
def finished(engine, tmp_path_factory):
    campaign = mixture.write_campaign(folder := tmp_path_factory.mktemp("damage"))
    return campaign, folder / "out", kappax.run_campaign(campaign, folder / "out", overrides=KEYS)


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished[1], tmp_path / "out")


def harm(path, how, rng):
    if HARMS[how] is None:
        path.unlink()
    else:
        path.write_bytes(HARMS[how](data := path.read_bytes(), rng.integers(len(data) - 8)))


def assert_the_same(results, expected):
    assert leaves(results) == pytest.approx(leaves(expected))


@pytest.mark.slow
@pytest.mark.parametrize("how", HARMS)
@pytest.mark.parametrize("pattern", FILES)
def test_each_kind_of_file_is_mended_or_named(finished, out, pattern, how):
    path = min(out.glob(pattern))
    harm(path, how, np.random.default_rng([FILES.index(pattern), list(HARMS).index(how)]))
    try:
        assert_the_same(kappax.run_campaign(finished[0], out, overrides=KEYS), finished[2])
    except kappax.KappaxError as error:
        assert str(path) in str(error)


def test_damage_to_every_kind_at_once_is_named_and_mended_without_a_simulation(finished, out):
    rng, logs = np.random.default_rng(1), {x: x.stat().st_mtime for x in out.rglob("md.log")}
    for number, pattern in enumerate(FILES):
        if not pattern.startswith("runs"):
            harm(min(out.glob(pattern)), list(HARMS)[(number + 1) % len(HARMS)], rng)
    with pytest.raises(kappax.KappaxError, match=r"samples\.zarr/legs/site-.* is damaged"):
        kappax.write_report(out)
    assert_the_same(kappax.run_campaign(finished[0], out, overrides=KEYS), finished[2])
    assert logs == {x: x.stat().st_mtime for x in out.rglob("md.log")}
    assert "coul1.000_vdw0.0000_n40/zarr.json is damaged" in (out / "kappax.log").read_text()


def test_no_flipped_bit_of_a_window_is_read_as_another_number(out):
    store, rng = Store.open(out), np.random.default_rng(2)
    group = min(out.glob(OF_WINDOW))
    name = group.parent.name, group.name.rpartition("_n")[0]
    sound, noticed = store.window(*name, only=["delta_h"]), 0
    for path in [group / x for x in ("zarr.json", "delta_h/zarr.json", "delta_h/c/0/0")] * 20:
        whole = path.read_bytes()
        harm(path, "flipped", rng)
        try:
            found = store.window(*name, only=["delta_h"])
            assert (found.arrays["delta_h"] == sound.arrays["delta_h"]).all()
            assert sound.attributes.items() <= found.attributes.items()
        except kappax.KappaxError:
            noticed += 1
        path.write_bytes(whole)
    assert noticed > 40


def test_windows_go_on_after_their_runs_are_lost_or_spoilt(finished, out):
    rng, before = np.random.default_rng(3), segments(out)
    for folder in out.glob("runs/s[ou]*"):  # the bulk's windows, and every survey
        shutil.rmtree(folder)
    harm(spoilt := min(out.glob("runs/site-*/*/20-40/state.cpt")), "zeroed", rng)
    kappax.run_campaign(finished[0], out, overrides=KEYS | {"sampling.window": "12 ps"})
    assert_exactly_the_planned_samples(out)
    now = segments(out)
    assert before.items() < now.items()
    went_on = now[str(spoilt.parent.with_name("40-60").relative_to(out))]
    assert went_on["recovery"].startswith("The checkpoint was damaged")


def test_damage_to_a_reused_folder_is_passed_over(finished, out, tmp_path):
    harm(
        min(out.glob("samples.zarr/legs/solution-*/*_n40/delta_h/c/0/0")),
        "cut",
        np.random.default_rng(4),
    )
    keys = KEYS | {"sites": [], "reuse": [str(out)]}
    assert kappax.run_campaign(finished[0], tmp_path / "new", overrides=keys)["complete"]
    assert f"is not reused in full from {out}" in (tmp_path / "new/kappax.log").read_text()


def test_x_is_measured_anew_when_other_molecules_count_towards_it(finished, tmp_path):
    """Half of the solvent is given another name, so that it can be left out of x."""
    campaign, keys = mixture.write_campaign(tmp_path), KEYS | {"sampling.lambdas": [0, 1]}
    for top in tmp_path.glob("*_30.top"):
        other = "[ moleculetype ]\nOTH 1\n[ atoms ]\n1 S 1 SOL SOL1 1 0\n[ system ]"
        top.write_text(
            top.read_text().replace("[ system ]", other).replace("SOL 170", "SOL 85\nOTH 85")
        )
    found = [
        kappax.run_campaign(campaign, tmp_path / "out", overrides=keys | {"bulk.solvent": solvent})
        for solvent in (["SOL", "OTH"], ["SOL"])
    ]
    boxes = [each["sites"]["cage"]["systems"][0]["x_of_box"] for each in found]
    assert boxes == pytest.approx([29 / 199, 29 / 114])
