"""A store that the release of format 1 wrote, from a shortened demo, with its results."""

import json
from pathlib import Path

import pytest

import kappax
from helpers import leaves, unpack
from kappax.installer import source_build
from kappax.planning.inputs import load_inputs
from kappax.planning.plan import plan_campaign
from kappax.simulation.tasks import missing_tasks
from kappax.store.samples import Store

CAMPAIGN = {
    "bulk.systems": [{"structure": "bulk_06.gro", "topology": "bulk_06.top"}],
    "sampling.equilibration": "20 ps",
    "sampling.survey": "40 ps",
    "sampling.window": "20 ps",
    "sampling.restraint_window": "40 ps",
    "sampling.lambda_step": 0.05,
    "sampling.lambdas": [0, 0.2, 0.4, 0.55, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 1],
}


@pytest.fixture
def folder(tmp_path):
    return unpack(Path(__file__).with_name("format-1.tar.xz"), tmp_path)


def test_every_result_is_still_there(folder):
    before = leaves(json.loads((folder / "results.json").read_text()) | {"warnings": []})
    now = leaves(kappax.write_report(folder))
    assert len(before) > 500
    for path, value in before.items():
        if "curve" in path:  # its points follow x50
            assert (*path[:3], 0, path[-1]) in now
        elif error := before.get((*path[:-1], "error")):
            # Both come from the same samples, which are thinned less now.
            assert now[path] == pytest.approx(value, abs=2 * error + 1e-9), path
        elif {"walls", "samples", "id", "name", "x", "coarse_volume_nm3"}.intersection(path):
            assert now[path] == (pytest.approx(value) if isinstance(value, float) else value)
        else:
            assert type(now[path]) is type(value)
    assert kappax.read_status(folder)["complete"]


def test_its_campaign_asks_for_the_engine_that_it_had(engine, demo_campaign, folder, monkeypatch):
    def interrupt(gromacs, plumed, jobs, progress):
        raise KeyboardInterrupt("compiled" if plumed else "package")

    monkeypatch.setattr(source_build, "build_from_source", interrupt)
    monkeypatch.delenv("KAPPAX_GMX", raising=False)
    with pytest.raises(KeyboardInterrupt, match="compiled"):
        kappax.run_campaign(demo_campaign, folder, overrides=CAMPAIGN)


def test_its_campaign_lacks_only_the_gas_leg(demo_campaign, folder):
    inputs = load_inputs(demo_campaign, CAMPAIGN, revision=1)
    space = inputs.workspace(folder, Store.open(folder).engine_versions())
    legs, plan = plan_campaign(inputs, space)
    windows = {task.id.split("-")[0] for task in missing_tasks(legs, plan) if not task.prepares}
    assert windows == {"gas"}
    Store.adopt(folder, plan)
    shares = {leg["name"]: leg["share_done"] for leg in kappax.read_status(folder)["legs"]}
    assert shares.pop("gas") == 0
    assert list(shares.values()) == [1, 1, 1]
