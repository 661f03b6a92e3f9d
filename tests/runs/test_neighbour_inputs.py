"""The systems and starting frames of two neighbouring sites. Nothing is simulated."""

from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

from kappax import InputError
from kappax.engine.installation import Versions
from kappax.planning.inputs import load_inputs
from kappax.planning.plan import plan_campaign
from kappax.restraints.neighbour import draw_start_beside
from kappax.restraints.site import SiteWalls
from models import two_sites
from models.slow_modes import WALLS

COPIES, CAGE = 6, len(two_sites.CAGE)
LONE = {"structure": "lone.gro", "topology": "lone.top"}
OWN = {"structure": "wild.gro", "topology": "wild.top"}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    two_sites.write_fluid(folder, "lone", 1, "wild", bound=1)
    return two_sites.write_campaign(folder, COPIES)


def rooms_of(system):
    """For each room, the copies that lie at its centre."""
    ligands = system.structure.frame.positions[0, system.copies[:, 0]] - two_sites.SIDE / 2
    distances = (np.linalg.norm(ligands - room, axis=1) for room in two_sites.ROOMS)
    return [np.flatnonzero(each < 0.01).tolist() for each in distances]


def test_each_site_has_its_neighbour_filled_and_empty_at_trace_and_among_copies(path):
    first, second, _ = load_inputs(path, {}).sites
    for room, (site, other) in enumerate(permutations((first, second))):
        name, empty = site.site.name, f"{other.site.name} empty"
        expected = {name: COPIES - 2, f"{name}, no other copies": 0}
        expected |= {f"{key}, {empty}": free for key, free in expected.items()}
        assert {x.tagged.name: len(x.surroundings.others) for x in site.poses[0]} == expected
        for bound in site.poses[0]:
            rooms, filler = rooms_of(bound.tagged.system), bound.neighbour.copy
            assert rooms[room] == [bound.request.tagged]
            assert rooms[1 - room] == ([] if empty in bound.tagged.name else [filler])
            assert len(bound.tagged.system.molecules["SOL"]) == two_sites.BEADS - COPIES


def test_a_site_that_takes_a_definition_shares_the_restraint_leg_and_the_choice(path):
    inputs = load_inputs(path, {"compare": ["first", "mutant"]})
    legs, plan = plan_campaign(inputs, inputs.workspace(Path(), Versions("", "")))
    by_label = {leg.label: leg for leg in legs}
    assert [x for x in by_label if "restraint" in x] == ["restraint first", "restraint second"]
    first, mutant = (by_label[f"site {x}"].environment.definition for x in ("first", "mutant"))
    assert mutant.source.id == first.id and plan.compared == ["first", "mutant"]
    assert len({leg.id for leg in legs}) == len(legs)


def test_a_further_system_with_one_copy_is_set_aside_with_a_warning(path):
    inputs = load_inputs(path, {"sites.0.further_systems": [LONE]})
    assert sum("lone.gro" in text and "not used" in text for text in inputs.warnings) == 1
    assert len(inputs.sites[0].poses[0]) == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sites.0.neighbour.ligand": "resid 2"}, "select the same copy in .*wild.gro"),
        ({"sites.0.neighbour.name": "mutant"}, "two sites are named 'mutant'"),
        ({"sites.0.further_poses": ["wild.gro"]}, "takes no further_poses"),
        ({"sites.0.further_systems": [OWN]}, "repeats an earlier pose or system"),
        ({"sites.0.further_systems": [OWN | {"neighbour": "resid 4"}]}, "from the site's pose"),
        ({"sites.1.further_systems": [OWN | {"neighbour": "resid 3"}]}, "the site has none"),
        ({"ligand.replaces": "SOL"}, "neighbours are measured by decoupling"),
        ({"compare": ["first", "mutnat"]}, "two or more different sites.*'second', 'mutant'"),
        ({"compare": ["first"]}, "two or more different sites"),
    ],
)
def test_what_cannot_be_measured_is_refused(path, keys, message):
    with pytest.raises(InputError, match=message):
        load_inputs(path, keys)


def test_any_copy_in_a_well_becomes_that_wells_own(path):
    own = load_inputs(path, {}).sites[0].poses[0][0]
    request, rng = own.request, np.random.default_rng(0)
    poses = request.input_pose, own.neighbour.input_pose
    wells = tuple(SiteWalls.model_validate(WALLS | {"pose": pose}) for pose in poses)
    before = request.input_frame.positions[0]
    for first, second in permutations(range(4), 2):
        order = [first, second, *(copy for copy in range(COPIES) if copy not in (first, second))]
        frames = request.input_frame.pick([0, 0])
        frames.positions[1, CAGE + np.array(order)] = before[CAGE : CAGE + COPIES]
        frames.positions[0, CAGE + 1] = 0  # so that the neighbour is empty in the first frame
        filled = draw_start_beside(wells, request, 1, frames, 300, rng).positions[0]
        assert filled[CAGE : CAGE + 2] == pytest.approx(before[CAGE : CAGE + 2])
        assert np.sort(filled, axis=0) == pytest.approx(np.sort(before, axis=0))
        empty = draw_start_beside(wells, request, None, frames, 300, rng).positions[0]
        assert empty == pytest.approx(frames.positions[0])
