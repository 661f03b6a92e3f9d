"""Pooling the folders of several seeds, and what a folder says of itself."""

import shutil

import numpy as np
import pytest

import kappax
from helpers import edit, run_command
from kappax.scheduling.folder_lock import holding
from models import mixture
from models.brief import BRIEF

KEYS = BRIEF | {
    "sampling.window": "8 ps",
    "sampling.survey": "4 ps",
    "sampling.lambdas": [0, 0.65, 1],
}
KEYS |= {"sampling.equilibration": "4 ps", "sampling.restraint_window": "8 ps"}
KEYS |= {"sites.0.structure": "site_1.gro", "sites.0.topology": "site_1.top"}


@pytest.fixture(scope="module")
def seeds(engine, tmp_path_factory):
    campaign = mixture.write_campaign(folder := tmp_path_factory.mktemp("seeds"))
    mixture.write_mixture(folder, "site_1", 1, cage=True)
    outs = [folder / f"seed-{seed}" for seed in (1, 2)]
    keys = (KEYS | {"seed": seed} for seed in (1, 2))
    return campaign, outs, [kappax.run_campaign(campaign, x, overrides=next(keys)) for x in outs]


def test_a_merge_is_the_mean_of_its_replicas_and_counts_each_once(seeds, tmp_path):
    campaign, outs, results = seeds
    copy = shutil.copytree(outs[0], tmp_path / "copy")
    merged = kappax.merge_outputs([*outs, copy], out := tmp_path / "merged")
    assert sorted(x["id"] for x in merged["legs"]) == sorted(
        x["id"] for r in results for x in r["legs"]
    )
    assert {leg["replica"] for leg in merged["legs"]} == {1, 2}
    values = [each["sites"]["cage"]["log10_kappa_trace"]["value"] for each in results]
    assert merged["sites"]["cage"]["log10_kappa_trace"]["value"] == pytest.approx(np.mean(values))
    assert kappax.merge_outputs([out, outs[1]], tmp_path / "again")["legs"] == merged["legs"]
    with pytest.raises(kappax.InputError, match="is a merge of other folders"):
        kappax.run_campaign(campaign, out, overrides=KEYS)
    with pytest.raises(kappax.InputError, match="holds samples already"):
        kappax.merge_outputs(outs, out)


@pytest.mark.parametrize(
    ("old", "new", "difference"),
    [
        ("SOL 170", "SOL 120", "the number of SOL in bulk bulk_30.gro: 170 against 120"),
        ("L S 1 0.345", "L S 1 0.35", "the force field or a molecule type of"),
    ],
)
def test_unlike_systems_are_refused_with_the_difference(seeds, tmp_path, old, new, difference):
    other = shutil.copytree(seeds[1][1], tmp_path / "other")
    edit(next(x for x in other.glob("systems/*/topol.top") if old in x.read_text()), old, new)
    with pytest.raises(kappax.InputError, match=difference):
        kappax.merge_outputs([seeds[1][0], other], tmp_path / "merged")
    assert not (tmp_path / "merged/samples.zarr").exists()


def test_another_wall_is_refused(seeds, tmp_path):
    campaign, outs, _ = seeds
    other = shutil.copytree(outs[1], tmp_path / "other")
    kappax.run_campaign(campaign, other, overrides=KEYS | {"seed": 2, "sites.0.dbc_wall": "2 A"})
    done = run_command("merge", outs[0], other, "--out", tmp_path / "merged")
    assert done.returncode == 2
    assert "differ in the DBC wall" in done.stderr and "0.22 against 0.2" in done.stderr


def test_the_status_says_whether_a_run_is_alive_and_what_it_has_spent(seeds):
    _, (out, _), (results, _) = seeds
    status = kappax.read_status(out)
    assert not status["running"] and status["seconds_left"] is None
    assert status["surveys"] == {"count": 2, "done": 2, "share_done": 1}
    spent = sum(results["cost"][f"{kind}_core_hours"] for kind in ("window", "survey"))
    assert status["core_hours"] == pytest.approx(spent)
    with holding(out):
        assert "A run is going on." in run_command("status", out).stdout
