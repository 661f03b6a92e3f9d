"""A site's systems and its definition, as they are made before anything runs."""

from dataclasses import replace

import numpy as np
import pytest

import kappax
from helpers import edit
from kappax.campaign.definition import definition_text
from kappax.campaign.templates import REVISION
from kappax.engine.installation import Versions
from kappax.planning.inputs import load_inputs
from kappax.planning.plan import plan_campaign
from kappax.restraints.site import choose_site_walls, portable_definition
from kappax.systems.balancing import hosts_by_area
from kappax.systems.geometry import Frames
from models import mixture


def counts(system):
    return {name: len(members) for name, members in system.molecules.items()}


def test_the_system_at_trace_is_the_crowded_one_less_its_other_copies(demo_campaign):
    own, alone = load_inputs(demo_campaign, {}).sites[0].poses[0]
    before, after = own.tagged.system, alone.tagged.system
    assert counts(after) == counts(before) | {"CHOL": 1}
    frames = before.structure.frame, after.structure.frame
    assert own.surroundings.fraction(frames[0]) == pytest.approx(4 / 26)
    assert alone.surroundings.fraction(frames[1]) == 0
    assert frames[1].at(after.molecules["W"]) == pytest.approx(frames[0].at(before.molecules["W"]))
    assert alone.request.input_pose.dbc(frames[1], alone.request.ligand) == pytest.approx(
        0, abs=1e-3
    )


def with_another_type(campaign, molecule, line, lines):
    model = campaign.with_name(f"{molecule}.itp").read_text().replace(molecule, "OTHER", 1)
    edit(campaign.with_name("site.top"), "[ system ]", f"{model}\n[ system ]")
    edit(campaign.with_name("site.top"), line, lines)


@pytest.mark.parametrize(("revision", "left"), [(4, 19), (REVISION, 18)])
def test_a_leaflet_that_loses_nothing_gives_up_lipids_of_its_own(campaign, revision, left):
    """The lower leaflet's four cholesterols become another type, so that only the upper loses.

    On the demo's grid they have the area of four POPC, and the atoms of three.
    """
    with_another_type(campaign, "CHOL", "CHOL 4\n", "OTHER 4\n")
    _, alone = load_inputs(campaign, {}, revision=revision).sites[0].poses[0]
    frame, lipids = alone.request.input_frame, alone.tagged.system.molecules["POPC"]
    lower, upper = np.unique(alone.surroundings.sides(frame, lipids), return_counts=True)[1]
    assert (upper, lower) == (22, left)


def test_the_hosts_that_a_leaflet_gives_up_keep_their_ratio_and_match_the_lost_area(demo_campaign):
    """Half of the upper leaflet's POPC stands in for the ligand, and the lower has two hosts."""
    own, _ = load_inputs(demo_campaign, {}).sites[0].poses[0]
    system, around = own.tagged.system, own.surroundings
    lipids = system.molecules["POPC"]
    upper, lower = (lipids[around.sides(system.structure.frame, lipids) == x] for x in (1, -1))
    hosts = {"POPC": lower[:14], "CHOL": lower[14:21]}
    gone = hosts_by_area(system, replace(around, others=upper[::2], hosts=hosts))
    first, second = map(len, gone)
    assert abs(first + second - 11) <= 1
    assert abs(first - 2 * second) <= 2


def test_a_box_that_would_shrink_under_the_cut_off_is_refused(tmp_path):
    campaign = mixture.write_campaign(tmp_path)
    crowded = mixture.write_mixture(tmp_path, "crowded", 150, cage=True)
    with pytest.raises(kappax.InputError, match=r"crowded\.gro.*would shrink.*further_systems"):
        load_inputs(campaign, {f"sites.0.{key}": name for key, name in crowded.items()})


def test_given_systems_are_used_and_must_hold_the_same_pose(tmp_path):
    campaign = mixture.write_campaign(tmp_path)
    given = [mixture.write_mixture(tmp_path, f"with{n}", n, cage=True) for n in (1, 60)]
    systems = load_inputs(campaign, {"sites.0.further_systems": given}).sites[0].poses[0]
    assert [len(each.request.copies) for each in systems] == [30, 1, 60]
    away = mixture.write_mixture(tmp_path, "away", 1, cage=True, shift=0.5)
    with pytest.raises(kappax.InputError, match=r"away\.gro.*5\.0 Å from the site's pose"):
        load_inputs(campaign, {"sites.0.further_systems": [away]})
    other = {"structure": "bulk_30.gro", "topology": "bulk_30.top"}
    with pytest.raises(kappax.InputError, match="has no molecule CAG"):
        load_inputs(campaign, {"sites.0.further_systems": [other]})


def test_lipids_trade_places_within_their_leaflets_and_clear_of_the_receptor(demo_campaign):
    own = load_inputs(demo_campaign, {}).sites[0].poses[0][0]
    around, frame, neighbours = own.surroundings, own.request.input_frame, set()
    for seed in range(4):
        mixed = around.shuffled(frame, np.random.default_rng(seed))
        assert np.array_equal(mixed.at(around.held), frame.at(around.held))
        assert np.allclose(mixed.positions[..., 2], frame.positions[..., 2])
        moved = np.flatnonzero(np.abs(mixed.positions - frame.positions)[0].max(axis=1) > 1e-6)
        gaps = mixed.nearest_image(mixed.at(moved)[:, :, None] - mixed.at(around.held)[:, None])
        assert np.linalg.norm(gaps, axis=-1).min() > 0.3
        neighbours.add(tuple(mixed.whole(around.others).mean(axis=2).round(1).ravel()))
    assert len(neighbours) == 4


@pytest.fixture
def defined(campaign):
    """The demo's site, chosen from frames in which the ligand has shifted by 1 Å."""
    inputs = load_inputs(campaign, {})
    request = inputs.sites[0].poses[0][0].request
    frames = Frames.joined([request.input_frame] * 20)
    frames.positions[:, request.ligand] += np.random.default_rng(1).normal(
        [0.1, 0, 0], 0.03, (20, 1, 3)
    )
    frames.times[:] = np.arange(20)
    walls = choose_site_walls(request, [frames], 300, 500)
    pose = portable_definition(walls, request, inputs.ligand.atom_names)
    campaign.with_name("site.toml").write_text(definition_text("a\nname", [pose]))
    return walls, frames


def test_a_definition_file_gives_the_same_site_whatever_the_surveys_find(campaign, defined):
    walls, frames = defined
    request = (
        load_inputs(campaign, {"sites.0.definition": "site.toml"}).sites[0].poses[0][0].request
    )
    frames.positions[:, request.ligand] += [0, 0.2, 0]
    again = choose_site_walls(request, [frames], 300, 500)
    assert again.dbc_wall_nm == walls.dbc_wall_nm
    assert again.pose.dbc(frames, request.ligand) == pytest.approx(
        walls.pose.dbc(frames, request.ligand), abs=2e-4
    )


@pytest.mark.usefixtures("defined")
def test_a_definition_that_does_not_fit_is_refused(campaign):
    named = {"sites.0.definition": "site.toml"}
    with pytest.raises(kappax.InputError, match="the definition file fixes dbc_wall"):
        load_inputs(campaign, named | {"sites.0.dbc_wall": "2 A"})
    edit(campaign.with_name("site.toml"), 'chain = "A"', 'chain = "Z"')
    with pytest.raises(kappax.InputError, match=r"site\.toml names BB of Z/\w+ \d+, which"):
        load_inputs(campaign, named)


def test_replicas_take_turns_among_equivalent_topologies(campaign):
    receptor = campaign.with_name("RECEPTOR.itp").read_text()
    campaign.with_name("second.itp").write_text(receptor.replace(" 500", " 499"))
    top = campaign.with_name("site.top").read_text().replace("RECEPTOR.itp", "second.itp")
    campaign.with_name("second.top").write_text(top)
    inputs = load_inputs(campaign, {"replicas": 6, "sites.0.equivalent_topologies": ["second.top"]})
    legs, _ = plan_campaign(inputs, inputs.workspace(campaign.parent, Versions("2026.3", "2.9.2")))
    files = {each.key: each.files["topol.top"] for each in inputs.systems_with_copies}
    turns = [" 499" in files[leg.survey.system] for leg in legs if leg.kind == "site"]
    assert turns == [False, False, True, True, False, False] * 2
    with pytest.raises(kappax.InputError):
        load_inputs(campaign, {"sites.0.equivalent_topologies": ["bulk_06.top"]})
