"""A real, very short campaign on a real cluster."""

import json
import re
import shutil

import MDAnalysis as mda
import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

import kappax
from helpers import RT, python_examples
from kappax.planning.inputs import load_inputs
from kappax.planning.plan import plan_campaign
from kappax.simulation.tasks import missing_tasks
from kappax.store.samples import Store

BULK = {"structure": "bulk_06.gro", "topology": "bulk_06.top"}
SITE = {"structure": "site.gro", "topology": "site.top", "ligand": "resname CHOL and resid 53"}
ARRAYS = {
    "bulk": "box height tilt delta_h",
    "site": "box dbc intruders delta_h",
    "restraint": "box dbc radius",
    "gas": "delta_h",
}
SHORT = {
    "bulk.systems": [BULK],
    "sampling.equilibration": "20 ps",
    "sampling.survey": "40 ps",
    "sampling.window": "20 ps",
    "sampling.restraint_window": "1 ns",
    "sampling.lambdas": [0, 0.2, 0.4, 0.55, 0.675, 0.75, 0.8, 0.875, 1],
}


@pytest.fixture(scope="module")
def finished(engine, demo_campaign, tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign") / "résultats 1"
    return folder, kappax.run_campaign(demo_campaign, folder, overrides=SHORT)


def runs(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("md.log")}


def windows(folder):
    tree = xr.open_datatree(folder / "samples.zarr", engine="zarr", consolidated=False)
    return [node for node in tree.subtree if "segments" in node.attrs]


def test_a_campaign_stores_exactly_its_samples_with_their_provenance(engine, finished):
    folder, results = finished
    assert results["complete"]
    assert results == json.loads((folder / "results.json").read_text())
    assert results["bulk"]["points"][0]["x"] == pytest.approx(5 / 24)
    assert "Done site sticky-groove" in (folder / "kappax.log").read_text()
    stored = windows(folder)
    assert len(stored) == 9 + 2 * 9 + 7 + 9
    for window in stored:
        kind = window.parent.attrs["kind"]
        assert window.time.values.tolist() == list(range(1, 1001 if kind == "restraint" else 21))
        is_alone = window.parent.attrs.get("fraction") == 0
        assert set(ARRAYS[kind].split()) - set(window.data_vars) == (
            {"intruders"} if is_alone else set()
        )
        assert any(name.endswith("CHOL.itp") for name in window.parent.attrs["input_sha256"])
        (segment,) = window.attrs["segments"]
        assert (segment["driver"], segment["nonbonded"]) == (engine.driver, "cpu")
        assert segment["versions"]["gromacs"] == engine.gromacs_version
        run = folder / segment["folder"]
        assert f"ld-seed = {segment['seed']}\n" in (run / "run.mdp").read_text()
        assert kind == "gas" or "WALLS" in (run / "plumed.dat").read_text()


def test_a_brief_run_calls_no_bilayer_settled(finished):
    folder, results = finished
    systems = results["equilibration"]
    assert sorted(each["name"].split()[0] for each in systems) == ["bulk", "site", "site"]
    for each in systems:
        assert "settled" not in (each["area"]["state"], each["thickness"]["state"])
        assert 3 < each["thickness"]["mean_nm"] < 5
    assert "too short to tell</td>" in (folder / "report.html").read_text()


def test_the_restraint_leg_matches_the_integral_over_rigid_placements(finished):
    folder, results = finished
    site, store = results["sites"]["sticky-groove"], Store.open(folder)
    walls = store.leg(store.plan().sites[0].restraint_legs[0].id)["walls"]
    assert "C2" not in site["walls"]["dbc_atoms"]  # the rest is rigid
    pose, rng, count = np.array(walls["pose"]["dbc_positions_nm"]), np.random.default_rng(1), 400000
    turned = pose @ Rotation.random(count, rng=rng).as_matrix()
    radius = rng.uniform(0, walls["coarse_wall_nm"], count)
    dbc = np.sqrt(radius**2 + ((turned - pose) ** 2).sum(axis=2).mean(axis=1))
    weights = np.exp(-1000 * (dbc - walls["dbc_wall_nm"]).clip(0) ** 2 / RT)
    well = (4 * np.pi * radius**2 * weights).mean() * walls["coarse_wall_nm"]
    expected = RT / 4.184 * np.log(site["coarse_volume_nm3"] / well)
    found = site["dG_dbc_kcal_mol"]
    assert site["dG_dbc_integrated_kcal_mol"]["value"] == pytest.approx(expected, abs=0.03)
    # Four errors: the seed is fixed, but the trajectory differs from one processor to another.
    assert abs(found["value"] - expected) < 4 * found["error"] < 0.8


def test_the_saved_pose_lies_on_the_input_structure(demo_campaign, finished):
    paths = finished[0] / "poses/sticky-groove.pdb", demo_campaign.with_name("site.gro")
    saved, given = (mda.Universe(path, to_guess=()) for path in paths)
    walls = finished[1]["sites"]["sticky-groove"]["walls"]
    for chain, selection in (("S", walls["fit_atoms"]), ("I", SITE["ligand"])):
        ours, theirs = saved.select_atoms(f"chainID {chain}"), given.select_atoms(selection)
        assert (list(ours.names), list(ours.resids)) == (list(theirs.names), list(theirs.resids))
        assert ours.positions == pytest.approx(theirs.positions, abs=0.01)
    pose = saved.select_atoms("chainID L")
    assert list(pose.names) == walls["dbc_atoms"]
    assert np.linalg.norm(pose.centroid() - given.select_atoms(SITE["ligand"]).centroid()) < 6


def test_the_saved_definition_can_be_named_by_another_campaign(demo_campaign, finished):
    named = {"sites.0.definition": str(finished[0] / "definitions/sticky-groove.toml"), "seed": 2}
    request = load_inputs(demo_campaign, SHORT | named).sites[0].poses[0][0].request
    store = Store.open(finished[0])
    walls = store.leg(store.plan().sites[0].site_legs[0].id)["walls"]
    assert request.dbc_wall == walls["dbc_wall_nm"]
    for key in ("fit_positions_nm", "dbc_positions_nm"):
        np.testing.assert_allclose(getattr(request.input_pose, key), walls["pose"][key], atol=2e-4)


def test_the_report_gives_the_settings_and_the_cost_of_the_real_runs(engine, finished):
    folder, results = finished
    page = (folder / "report.html").read_text()
    for fact in (engine.gromacs_version, "step of 40 fs", "9 windows of 0.02 ns", "x = 0.21"):
        assert fact in page
    seconds = sum(
        json.loads(p.read_text()).get("seconds", 0) for p in folder.rglob("finished.json")
    )
    cost = results["cost"]
    assert cost["window_core_hours"] + cost["survey_core_hours"] == pytest.approx(seconds / 3600)
    assert cost["window_ns"] == pytest.approx(36 * 0.02 + 7)


@pytest.mark.parametrize("example", python_examples("python.md", "outputs.md"))
def test_the_examples_of_the_docs_run(finished, example, tmp_path, monkeypatch, capsys):
    (tmp_path / "results").symlink_to(finished[0])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    exec(example, {"__name__": "__main__"})
    assert capsys.readouterr().out or [path.stat().st_size for path in tmp_path.glob("*.pdf")]


def test_running_again_simulates_nothing(demo_campaign, finished):
    folder, results = finished
    before = runs(folder)
    assert kappax.run_campaign(demo_campaign, folder, overrides=SHORT) == results
    assert runs(folder) == before


def test_the_store_alone_gives_the_same_results(finished, tmp_path):
    folder, results = finished
    shutil.copytree(folder / "samples.zarr", tmp_path / "samples.zarr")
    assert kappax.write_report(tmp_path) == results


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"sites.0.name": "renamed", "bulk.max_fraction": 0.4}, set()),
        ({"replicas": 2}, {"survey-r2", "bulk-r2", "site-r2", "restraint-r2", "gas-r2"}),
        (
            {"bulk.systems": [{"structure": "bulk_01.gro", "topology": "bulk_01.top"}, BULK]},
            {"survey-r1", "bulk-walls", "bulk-r1"},
        ),
        (
            {"sites": [SITE | {"name": "a"}, SITE | {"name": "b", "dbc_wall": "2 A"}]},
            {"survey-r1", "site-walls", "site-r1", "restraint-r1"},
        ),
        ({"sites.0.coarse_wall": "9 A"}, {"restraint-r1"}),
        ({"sites.0.near_radius": "15 A"}, {"site-r1"}),
        ({"bulk.tilt_wall": "60 deg"}, {"bulk-walls", "bulk-r1"}),
        (
            {"temperature": "310 K"},
            {
                "survey-r1",
                "bulk-walls",
                "site-walls",
                "bulk-r1",
                "site-r1",
                "restraint-r1",
                "gas-r1",
            },
        ),
    ],
)
def test_a_change_asks_only_for_its_own_new_work(engine, demo_campaign, finished, change, expected):
    inputs = load_inputs(demo_campaign, SHORT | change)
    space = inputs.workspace(finished[0], engine.version_pair)
    names = {task.id.split("/")[0] for task in missing_tasks(*plan_campaign(inputs, space))}
    assert {name.rpartition("-")[0] for name in names} == expected
    assert not any((finished[0] / "samples.zarr/legs" / name).exists() for name in names)


def test_windows_are_extended_and_added_in_a_moved_folder(demo_campaign, finished, tmp_path):
    folder = shutil.copytree(finished[0], tmp_path / "moved")
    before = runs(folder)
    old = {w.path.rpartition("_n")[0]: w.box.values for w in windows(folder) if "box" in w}
    longer = {
        "sampling.window": "25 ps",
        "sampling.lambdas": [0, 0.1, *SHORT["sampling.lambdas"][1:]],
    }
    results = kappax.run_campaign(demo_campaign, folder, overrides=SHORT | longer)
    assert before.items() <= runs(folder).items()
    assert len(runs(folder)) == len(before) + 4 * 10
    assert [leg["samples"] for leg in results["legs"]] == [
        10 * 25,
        10 * 25,
        10 * 25,
        7 * 1000,
        10 * 25,
    ]
    for window in windows(folder):
        earlier = old.get(window.path.rpartition("_n")[0])
        if earlier is None or window.parent.attrs["kind"] == "restraint":
            continue
        assert window.time.values.tolist() == list(range(1, 26))
        np.testing.assert_array_equal(window.box[:20], earlier)
        ended, resumed = (
            np.loadtxt(folder / s["folder"] / "COLVAR") for s in window.attrs["segments"]
        )
        np.testing.assert_allclose(resumed[0, :2], ended[-1, :2], atol=2e-3)


def test_replicas_share_walls_but_no_seed_or_start(engine, demo_campaign, tmp_path):
    change = {"replicas": 2, "sites": [], "sampling.lambdas": [0, 1]}
    kappax.run_campaign(demo_campaign, tmp_path, overrides=SHORT | change)
    texts = (path.read_text() for path in tmp_path.rglob("run.mdp"))
    seeds = [seed for text in texts for seed in re.findall(r"ld-seed = (\d+)", text)]
    # The second replica also relaxes, and grows back in nine steps.
    assert len(seeds) == len(set(seeds)) == 2 * (3 + 2 + 2) + 1 + 9
    first, second = (
        {p.read_text() for p in tmp_path.glob(f"runs/bulk-r{r}-*/*/start.gro")} for r in (1, 2)
    )
    assert first and second and not first & second
    store = Store.open(tmp_path)
    one, other = (store.leg(leg.id)["walls"] for leg in store.plan().bulk[0].legs)
    assert one == other
