"""The long time step, and the masses that allow it."""

import numpy as np
import pytest

from helpers import shared_data
from kappax.campaign.loading import load_campaign
from kappax.planning.inputs import load_inputs
from kappax.systems.masses import for_longer_step
from kappax.systems.topology import read_topology


def before_and_after(topology, molecule, usual, step):
    both = topology, for_longer_step(topology, usual, step)
    for kind in ("name", "type", "charge"):
        first, second = ([getattr(a, kind) for a in each.atoms(molecule)] for each in both)
        assert first == second
    return (np.array([atom.mass for atom in each.atoms(molecule)]) for each in both)


def test_hydrogens_take_their_mass_from_their_own_molecule_and_water_keeps_its_own():
    topology = read_topology(shared_data("charmm36-bilayer/topol.top"), {})
    for molecule in ("POPC", "CHL1"):
        before, after = before_and_after(topology, molecule, 0.002, 0.004)
        assert after.sum() == pytest.approx(before.sum(), rel=1e-3)
        assert after[before < 1.5] == pytest.approx(3.024) and after.min() > 3
    before, after = before_and_after(topology, "TIP3", 0.002, 0.004)
    assert after == pytest.approx(before)


def test_a_stiff_molecule_moves_as_far_in_a_step_as_before(demo_campaign):
    topology = read_topology(demo_campaign.with_name("site.top"), {})
    for molecule, factor in (("CHOL", 4), ("RECEPTOR", 4), ("W", 1)):
        before, after = before_and_after(topology, molecule, 0.02, 0.04)
        assert after == pytest.approx(factor * before)


@pytest.mark.parametrize(
    ("mdp", "keys", "step", "reason"),
    [
        ("tau-t = 2", {}, 0.04, None),
        ("tau-t = 2", {"sampling.long_step": False}, 0.02, None),
        ("dt = 0.01", {}, 0.01, "own.mdp sets dt"),
        ("tau-t = 2", {"sampling.interval": "0.1 ps"}, 0.02, "is no multiple"),
    ],
)
def test_the_long_step_yields_to_settings_that_rule_it_out(campaign, mdp, keys, step, reason):
    campaign.with_name("own.mdp").write_text(mdp)
    inputs = load_inputs(campaign, keys | {"mdp": "own.mdp"})
    assert inputs.protocol.time_step == step
    warnings = [warning for warning in inputs.warnings if "time step" in warning]
    assert [reason in warning for warning in warnings] == [True] * bool(reason)
    assert ("639.2" in inputs.systems[0].files["topol.top"]) == (step == 0.04)


@pytest.mark.parametrize("preset", ["amber", "charmm36"])
def test_an_all_atom_folder_keeps_the_step_that_it_began_with(campaign, preset):
    steps = [
        load_campaign(campaign, {"preset": preset}, n)[0].sampling.long_step for n in (1, 3, 4)
    ]
    assert steps == [False, False, True]
