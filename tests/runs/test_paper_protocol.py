import math
from itertools import pairwise

import numpy as np
import pytest

import kappax
from kappax.planning import schedule
from kappax.planning.inputs import load_inputs
from kappax.store.samples import Store
from models import charges, mixture

PAPER = {"protocol": "paper"}


@pytest.fixture
def paper(campaign):
    campaign.write_text(campaign.read_text().partition("[sampling]")[0])
    return load_inputs(campaign, PAPER)


def test_it_has_the_papers_windows_times_and_walls(paper):
    campaign, sampling = paper.campaign, paper.campaign.sampling
    path = [window.state[1] for window in schedule.decoupling_windows(sampling, paper.ligand)]
    steps = [0.05] * 10 + [0.025] * 12 + [0.01] * 15 + [0.005] * 9
    assert len(path) == 47
    assert np.diff(path[:-1]) == pytest.approx(steps[:-1])
    assert len(path) * sampling.window == pytest.approx(122_200)
    assert (sampling.discard, sampling.sequential) == (600, True)
    strengths = [window.strength for window in schedule.restraint_windows(sampling, 1e4)]
    assert strengths == pytest.approx(np.linspace(0, 1, 21))
    assert (sampling.restraint_window, sampling.restraint_discard) == (400, 80)
    (site,) = campaign.sites
    assert (site.dbc_wall, site.coarse_wall, site.reference) == (0.2, 0.5, "input")
    assert (campaign.bulk.z_wall, campaign.bulk.tilt_wall) == pytest.approx((1.1, 0.14 * math.pi))
    assert campaign.replicas == 1  # the campaign's own keys win


def test_walls_are_softened_only_as_the_time_step_demands_and_it_is_said(paper, campaign):
    assert paper.campaign.restraints.height_force_constant < 41840
    assert sum("softened from" in warning for warning in paper.warnings) == 2
    (campaign.parent / "short.mdp").write_text("dt = 0.002")
    fine = load_inputs(campaign, PAPER | {"mdp": "short.mdp"})
    restraints = fine.campaign.restraints
    assert (restraints.force_constant, restraints.height_force_constant) == (41840, 418400)
    assert not any("softened" in warning for warning in fine.warnings)


def test_a_polar_ligand_loses_its_charges_first_within_the_47_windows(tmp_path):
    campaign = charges.write_polar_chain(tmp_path)
    inputs = load_inputs(campaign, PAPER | {"sampling": {}})
    sampling = inputs.campaign.sampling
    states = [window.state for window in schedule.decoupling_windows(sampling, inputs.ligand)]
    assert len(states) == 47 and states == sorted(states)
    assert states[:11] == [(round(i / 10, 1), 0) for i in range(11)]
    assert set(states) <= set(schedule.recorded_states(sampling, inputs.ligand))


def test_each_window_starts_where_the_last_ended_and_loses_its_first_part(engine, tmp_path):
    overrides = PAPER | {
        "replicas": 1,
        "sites": [],
        "bulk.systems": [{"structure": "bulk_30.gro", "topology": "bulk_30.top"}],
        "sampling.window": "30 ps",
        "sampling.discard": "20 ps",
        "sampling.segment": "20 ps",
        "sampling.lambdas": [0, 0.5, 0.7, 1],
    }
    campaign = mixture.write_campaign(tmp_path)
    results = kappax.run_campaign(campaign, tmp_path / "out", overrides=overrides)
    store = Store.open(tmp_path / "out")
    (leg,) = store.plan().bulk[0].legs
    for before, after in pairwise(store.window(leg.id, name) for name in leg.windows):
        folder = tmp_path / "out" / after.attributes["segments"][0]["folder"]
        assert np.loadtxt(folder / "COLVAR")[0, 1] == pytest.approx(
            before.arrays["box"][-1, 0, 0], abs=1e-3
        )
        assert not folder.with_name("start.gro").exists()
        assert after.arrays["time"] == pytest.approx(0.2 * np.arange(1, 151))
    assert results["legs"][0]["independent_samples"] <= 4 * 50
