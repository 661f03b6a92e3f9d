"""The receptor and its ligand are held, then released in stages, on the real engine."""

import json
import os
import re
import shutil
import signal
import subprocess

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.lib.distances import minimize_vectors

import kappax
from helpers import ROOT, command, edit, shared_data, wait_until
from kappax.engine.installation import Versions
from kappax.planning.inputs import load_inputs
from kappax.planning.plan import plan_campaign
from kappax.scheduling.driver import _write_systems
from kappax.simulation.resources import Resources, using
from kappax.simulation.rounds import _same_sampling
from kappax.simulation.tasks import survey_tasks
from kappax.systems.structure import Structure
from kappax.systems.tethers import in_one_piece
from models import cavity, mixture
from models.brief import BRIEF, assert_exactly_the_planned_samples, flags

HELD = "sampling.held_equilibration"
CONSTANTS = 418.4 * np.array([5, 2.5, 1, 0.3, 0.1])  # kJ/mol/nm²


def planned(campaign, keys, folder, versions=None):
    inputs = load_inputs(campaign, keys)
    space = inputs.workspace(folder, versions or Versions("", ""))
    return inputs, *plan_campaign(inputs, space)


def site_survey(engine, campaign, keys, folder):
    inputs, legs, _ = planned(campaign, keys, folder, engine.version_pair)
    _write_systems(legs[0].space, inputs.systems_with_copies)
    return next(leg.survey for leg in legs if leg.kind == "site")


def run(engine, tasks):
    with using(Resources(engine)):
        for task in tasks:
            task.action()


def first_restraint_energy(folder):
    """As mdrun logged it, in columns of 15 characters; None if it had no such term."""
    found = re.search(r"^(.*)Position Rest\..*\n(.*)", (folder / "md.log").read_text(), re.M)
    return found and float(found[2].split()[len(found[1]) // 15])


def assert_the_springs_weaken(folder, reference, selection):
    """Each stage starts with ½k Σd² of the frame that the one before it left."""
    holds = sorted(folder.glob("hold.*[0-9]"), key=lambda x: int(x.name.rpartition("-")[2]))
    holds = [hold for hold in holds if (hold / "finished.json").exists()]
    start = mda.Universe(reference, to_guess=())
    atoms = start.select_atoms(selection)
    for before, hold, k in zip([folder / "settle", *holds[:-1]], holds, CONSTANTS, strict=True):
        now = mda.Universe(before / "confout.gro", to_guess=())
        # The reference keeps its shape, and its centre moves with the box.
        shift = atoms.positions.mean(axis=0) * (now.dimensions[:3] / start.dimensions[:3] - 1)
        apart = now.atoms[atoms.ix].positions - atoms.positions - shift
        energy = k / 2 * ((minimize_vectors(apart, now.dimensions) / 10) ** 2).sum()
        assert first_restraint_energy(hold) == pytest.approx(energy, rel=0.03)
    later = [*folder.glob("equilibrate.*"), *folder.glob("survey.*")]
    assert len(later) >= 2 and not any(map(first_restraint_energy, later))


def test_martini_is_held_goes_on_after_a_stop_and_records_its_size(engine, demo_campaign, tmp_path):
    keys = {HELD: "5 ps", "sampling.equilibration": "2 ps", "sampling.survey": "20 ps"}
    survey = site_survey(engine, demo_campaign, keys, tmp_path)
    folder, tasks = tmp_path / survey.folder, list(survey_tasks(survey))
    run(engine, tasks[:4])
    shutil.copytree(folder / "hold.25-50", folder / "hold.50-75")
    (folder / "hold.50-75/finished.json").unlink()  # as if it had been killed
    rest = list(survey_tasks(survey))
    assert [task.id for task in rest] == [task.id for task in tasks[4:]]
    run(engine, rest)
    structure = demo_campaign.with_name("site.gro")
    assert_the_springs_weaken(folder, structure, "name BB or (resname CHOL and resid 53)")
    record = survey.membrane()
    assert (record.time_ps[0], record.held_ps, record.equilibration_ps) == (-7, 5, 2)
    universe = mda.Universe(structure, folder / "survey/traj.xtc", to_guess=())
    last = universe.trajectory[-1]
    heights = np.sort(universe.select_atoms("name PO4").positions[:, 2]).reshape(2, -1) / 10
    assert record.time_ps[-1] == pytest.approx(last.time)
    assert record.area_nm2[-1] == pytest.approx(last.dimensions[:2].prod() / 100, abs=1e-3)
    assert record.thickness_nm[-1] == pytest.approx(np.diff(heights.mean(axis=1))[0], abs=1e-3)


def test_only_the_sites_ids_change_and_zero_changes_none(tmp_path):
    campaign = mixture.write_campaign(tmp_path)
    (_, legs, plan), *zeros, (_, held, held_plan) = (
        planned(campaign, keys, tmp_path)
        for keys in ({}, {HELD: 0}, {HELD: "0 ns"}, {HELD: "10 ps"})
    )
    assert [each[2] for each in zeros] == [plan, plan]
    released = {k: v for k, v in plan.settings["sampling"].items() if k != "held_equilibration"}
    assert _same_sampling(released, plan) and not _same_sampling(released, held_plan)
    changed = {a.kind for a, b in zip(legs, held, strict=True) if a.id != b.id}
    assert changed == {"site", "restraint"}


@pytest.mark.parametrize("value", ["-1 ns", 2, "2 nm"])
def test_a_bad_time_is_refused(tmp_path, value):
    with pytest.raises(kappax.InputError, match=rf"campaign\.toml.*\s+{HELD}"):
        load_inputs(mixture.write_campaign(tmp_path), {HELD: value})


def test_check_counts_it_once_for_each_replica_of_each_site_system(tmp_path):
    campaign, keys = mixture.write_campaign(tmp_path), BRIEF | {"replicas": 2}
    free, held = (
        kappax.check_campaign(campaign, overrides=keys | more) for more in ({}, {HELD: "3 ns"})
    )
    assert len(held["further_systems"]) == 1
    assert held["nanoseconds"] - free["nanoseconds"] == pytest.approx(2 * 2 * 3)
    assert held["core_hours"] > 10 * free["core_hours"]


def test_a_reference_that_the_boundary_cuts_is_put_in_one_piece(tmp_path):
    chain = np.outer(np.arange(8), [0.4, 0, 0.1]) + 2  # longer than half the box
    rows = (f"    1ALA     BB    1{x:8.3f}{y:8.3f}{z:8.3f}\n" for x, y, z in chain % 4)
    (path := tmp_path / "cut.gro").write_text(f"cut\n8\n{''.join(rows)}4 4 4\n")
    assert in_one_piece(Structure(path).frame, np.arange(8)) == pytest.approx(chain, abs=1e-4)


@pytest.mark.slow
def test_charmm36_is_held_at_4_fs(engine, tmp_path):
    """One cholesterol stands in for the receptor of another."""
    data = shared_data("charmm36-bilayer")
    own = shutil.copytree(ROOT / "mdp_templates/charmm36", tmp_path / "mdp_templates/charmm36")
    for layer in ("minimise", "settle"):
        edit(own / f"{layer}.mdp", "nsteps = 1000", "nsteps = 100")
    universe = mda.Universe(data / "conf.gro", to_guess=())
    sterol = universe.select_atoms("resname CHL1").residues[0]
    host = universe.select_atoms(f"resname POPC and around 4 resid {sterol.resid}").residues[0]
    site = {"name": "site", "ligand": f"resid {sterol.resid}"}
    site |= {"fit_atoms": f"resid {host.resid} and name C2?"}
    site |= {"structure": str(data / "conf.gro"), "topology": str(data / "topol.top")}
    keys = {HELD: "0.5 ps", "sampling.equilibration": "0.1 ps", "templates": str(tmp_path)}
    campaign = ROOT / "tests/validation/charmm36.toml"
    system = {key: site[key] for key in ("structure", "topology")}
    keys |= {"sites": [site], "bulk.systems": [system]}
    survey = site_survey(engine, campaign, keys, tmp_path / "out")
    run(engine, survey_tasks(survey))
    folder = tmp_path / "out" / survey.folder
    assert "dt = 0.004\n" in (folder / "hold.0-25/run.mdp").read_text()
    held = f"resid {sterol.resid} {host.resid} and not name H*"
    assert_the_springs_weaken(folder, data / "conf.gro", held)
    assert 4 < survey.membrane().thickness_nm[-1] < 5


@pytest.mark.slow
def test_an_exchange_goes_on_after_a_kill_while_it_is_held(engine, tmp_path):
    campaign, out = cavity.write_campaign(tmp_path, 1, cavity.PLUGS["often"]), tmp_path / "out"
    keys = {key: value for key, value in BRIEF.items() if key != "bulk.systems"}
    keys |= {HELD: "50 ps", "sampling.exchange_lambdas": [0, 0.5, 1]}
    words = command("run", campaign, "--out", out, "--cores", 1, *flags(keys))
    with subprocess.Popen(words, start_new_session=True) as driver:
        try:
            (third,) = wait_until(lambda: list(out.glob("runs/*/hold.*/md.log"))[2:3])
        finally:
            os.killpg(driver.pid, signal.SIGKILL)
    done = {path: path.read_text() for path in out.glob("runs/*/hold.*/finished.json")}
    subprocess.run(words, check=True)
    assert len(done) >= 2 and {path: path.read_text() for path in done} == done
    assert_exactly_the_planned_samples(out)
    assert_the_springs_weaken(third.parents[1], tmp_path / "site_1.gro", "resid 1 2")
    assert "to the input structure for 0.05 ns" in (out / "report.html").read_text()
    assert json.loads((out / "results.json").read_text())["equilibration"] == []
