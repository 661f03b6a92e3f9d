"""The long time step, and the masses that allow it."""

import numpy as np
import pytest

from helpers import edit, shared_data
from kappax.campaign.loading import load_campaign
from kappax.planning.inputs import load_inputs
from kappax.systems.hydrogens import heavy_flags
from kappax.systems.ligand import describe_ligand
from kappax.systems.masses import for_longer_step
from kappax.systems.symmetry import topology_relabellings
from kappax.systems.topology import read_topology


def before_and_after(topology, molecule, usual, step):
    both = topology, for_longer_step(topology, usual, step)
    for kind in ("name", "type", "charge"):
        first, second = ([getattr(a, kind) for a in each.atoms(molecule)] for each in both)
        assert first == second
    return (np.array([atom.mass for atom in each.atoms(molecule)]) for each in both)


@pytest.mark.slow
def test_hydrogens_take_their_mass_from_their_own_molecule_and_water_keeps_its_own():
    topology = read_topology(shared_data("charmm36-bilayer/topol.top"), {})
    for molecule in ("POPC", "CHL1"):
        before, after = before_and_after(topology, molecule, 0.002, 0.004)
        assert after.sum() == pytest.approx(before.sum(), rel=1e-3)
        assert after[before < 1.5] == pytest.approx(3.024) and after.min() > 3
    before, after = before_and_after(topology, "TIP3", 0.002, 0.004)
    assert after == pytest.approx(before)


def propane(folder, hydrogen, types="C 6 12.011 0 A 0 0\nH 1 1.008 0 A 0 0"):
    """With hydrogens of that mass, at their carbons' expense."""
    holders = [1, 1, 1, 2, 2, 3, 3, 3]
    masses = [12.011 - holders.count(i) * (hydrogen - 1.008) for i in (1, 2, 3)] + [hydrogen] * 8
    kinds = enumerate(zip("CCC" + "H" * 8, masses, strict=True), 1)
    atoms = "".join(f"{i} {kind} 1 PRP {kind}{i} {i} 0 {mass:.3f}\n" for i, (kind, mass) in kinds)
    bonds = "".join(f"{holder} {i} 1 0.109 284512\n" for i, holder in enumerate(holders, 4))
    (path := folder / "propane.top").write_text(
        f"[ defaults ]\n1 2\n[ atomtypes ]\n{types}\n[ moleculetype ]\nPRP 3\n[ atoms ]\n{atoms}"
        f"[ bonds ]\n1 2 1 0.153 259408\n2 3 1 0.153 259408\n{bonds}[ molecules ]\nPRP 1\n"
    )
    return read_topology(path, {})


@pytest.mark.parametrize("hydrogen", [1.008, 3.024, 4.032])
@pytest.mark.parametrize(
    "types",
    [
        "C 6 12.011 0 A 0 0\nH 1 1.008 0 A 0 0",
        "C CT 6 12.011 0 A 0 0\nH HC 1 1.008 0 A 0 0",
        "C C 0 0 A 0 0\nH H 0 0 A 0 0",
        "C 12.011 0 A 0 0\nH 1.008 0 A 0 0",
    ],
)
def test_hydrogens_are_known_and_end_alike_whatever_they_weighed(tmp_path, hydrogen, types):
    topology = propane(tmp_path, hydrogen, types)
    assert describe_ligand(topology, "PRP").heavy_atoms == [0, 1, 2]
    assert sorted(move[0] for move in topology_relabellings(topology, "PRP")) == [0, 2]
    _, after = before_and_after(topology, "PRP", 0.002, 0.004)
    assert after == pytest.approx([5.963, 7.979, 5.963] + [3.024] * 8)


def test_a_water_keeps_its_masses_beside_a_molecule_that_changes_its_own(tmp_path):
    water = "[ moleculetype ]\nSOL 2\n[ atoms ]\n1 C 1 SOL OW 1 0 15.999\n2 H 1 SOL HW1 1 0\n"
    water += "3 H 1 SOL HW2 1 0\n[ settles ]\n1 1 0.09572 0.15139\n[ molecules ]\nSOL 1\n"
    edit(path := propane(tmp_path, 1.008).path, "[ molecules ]\n", water)
    _, after = before_and_after(read_topology(path, {}), "SOL", 0.002, 0.004)
    assert after == pytest.approx([15.999, 1.008, 1.008])
    before, after = before_and_after(read_topology(path, {}), "PRP", 0.002, 0.004)
    assert after.sum() == pytest.approx(before.sum()) and after.min() == pytest.approx(3.024)


def test_a_massless_hydrogen_is_one_and_a_bead_is_none_whatever_its_atomic_number(tmp_path):
    topology = propane(tmp_path, 0, "C 1 72 0 A 0 0\nH 1 1.008 0 A 0 0")
    assert heavy_flags(topology, "PRP") == [True] * 3 + [False] * 8


@pytest.mark.parametrize(
    ("mdp", "keys", "step", "factor"),
    [
        ("mass_repartition_factor = 3", {}, 0.04, None),
        ("mass-repartition-factor = 1", {}, 0.04, "1"),
        ("mass-repartition-factor = 3", {"sampling.long_step": False}, 0.02, "3"),
        ("mass-repartition-factor = 3\ndt = 0.04", {}, 0.04, "3"),
    ],
)
def test_masses_are_changed_by_kappax_or_by_grompp_but_never_both(
    campaign, mdp, keys, step, factor
):
    campaign.with_name("own.mdp").write_text(mdp)
    inputs = load_inputs(campaign, keys | {"mdp": "own.mdp"})
    protocol = inputs.protocol
    assert protocol.time_step == step
    for options in (protocol.dynamics(), protocol.lone(charged=False)):
        assert options.get("mass-repartition-factor") == factor
    assert ("639.2" in inputs.systems[0].files["topol.top"]) == (factor != "3")
    assert any("own.mdp is not used" in warning for warning in inputs.warnings) == (not factor)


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
