"""What the survey chooses and measures, on made-up trajectories whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import norm

from helpers import RT
from kappax import KappaxError
from kappax.planning.inputs import load_inputs
from kappax.restraints.bulk import choose_bulk_walls, draw_bulk_start, take_census
from kappax.restraints.exclusion import Tiers, assign_tiers, intruders
from kappax.restraints.site import bound_frames, choose_site_walls, draw_site_start
from kappax.systems.geometry import Frames

COUNT = 200


@pytest.fixture(scope="module")
def inputs(demo_campaign):
    return load_inputs(demo_campaign, {})


def repeated(frame):
    positions, boxes = (np.repeat(x, COUNT, axis=0) for x in (frame.positions, frame.boxes))
    return Frames(positions, boxes, np.arange(COUNT) * 10.0)


def site_survey(request, leaves_at):
    """The ligand rattles by 0.5 Å on each axis, its tail flaps, and one fit atom is on a loop."""
    rng, frames = np.random.default_rng(1), repeated(request.input_frame)
    frames.positions[:, request.ligand] += rng.normal(0, 0.05, (COUNT, 1, 3))
    frames.positions[:, request.ligand[8]] += rng.normal(0, 0.08, (COUNT, 3))
    frames.positions[:, request.input_pose.fit_atoms[0]] += rng.normal(0, 0.2, (COUNT, 3))
    frames.positions[leaves_at:, request.ligand, 1] += 1.0
    frames.positions[:] += rng.uniform(0, 4, (COUNT, 1, 3))
    frames.positions[:] %= np.diag(frames.boxes[0])
    return frames


def test_a_site_is_defined_from_the_bound_frames_alone(inputs):
    request = inputs.sites[0].poses[0][0].request
    frames = site_survey(request, leaves_at=120)
    walls = choose_site_walls(request, [frames], 300, segment=500)
    assert bound_frames(request, frames).tolist() == list(range(120))
    assert walls.pose.dbc_atoms == list(range(8))
    assert walls.pose.fit_atoms == request.input_pose.fit_atoms[1:]
    # 98 % of a Gaussian in three dimensions lies within 3.14σ, here known to 0.25σ.
    assert walls.dbc_wall_nm == pytest.approx(1.15 * 3.14 * 0.05, abs=3 * 0.25 * 1.15 * 0.05)
    rng = np.random.default_rng(2)
    assert all(draw_site_start(walls, request, frames, 300, rng).times < 1200 for _ in range(20))


def test_a_pose_that_one_survey_strays_into_neither_moves_nor_widens_the_site(inputs):
    request = inputs.sites[0].poses[0][0].request
    staying, straying = site_survey(request, COUNT), site_survey(request, COUNT)
    straying.positions[50:, request.ligand, 2] += 0.5
    walls = choose_site_walls(request, [straying, staying], 300, segment=500)
    assert walls.input_pose_dbc_nm < 0.03
    assert walls.dbc_wall_nm == 0.3 < 0.5 < walls.enclosing_wall_nm


def test_a_ligand_that_leaves_at_once_needs_the_users_definition(inputs):
    request = inputs.sites[0].poses[0][0].request
    frames = site_survey(request, leaves_at=3)
    with pytest.raises(KappaxError, match="bound in only 3 of 200"):
        choose_site_walls(request, [frames], 300, 500)
    own = choose_site_walls(replace(request, use_input_pose=True, dbc_wall=0.3), [frames], 300, 500)
    assert own.dbc_wall_nm == 0.3
    assert own.input_pose_dbc_nm < 1e-3


def test_copies_fall_into_tiers_and_an_intruder_is_seen(inputs):
    request = inputs.sites[0].poses[0][0].request
    walls = choose_site_walls(request, [site_survey(request, COUNT)], 300, 500)
    walls = walls.model_copy(update={"near_radius_nm": 1.0, "shell_radius_nm": 1.6})
    frames, copies = repeated(request.input_frame), request.copies[:4]
    for copy, away in ((1, 0.7), (2, 1.3), (3, 1.9)):
        frames.positions[:, copies[copy]] = frames.positions[:, copies[0]] + [0, away, 0]
    tiers = assign_tiers(walls, frames.pick([0]), copies, 0, 500)
    assert (tiers.near, tiers.shell) == ([1], [2])
    frames.positions[50:53, copies[3]] = frames.positions[50:53, copies[0]]
    found = intruders(walls, Tiers(near=[1], shell=[2]), frames, copies, 0, 300)["intruders"]
    assert np.flatnonzero(found).tolist() == [50, 51, 52]


def bulk_survey(inputs, rng, spread=0.2):
    """Ligands in any orientation and either leaflet, 1 nm ± `spread` from a wandering midplane."""
    tagged, request = inputs.bulk[1]
    frames, copies = repeated(tagged.system.structure.frame), request.bilayer.copies
    shape = frames.positions[0, copies[0]] - frames.positions[0, copies[0]].mean(axis=0)
    turns = Rotation.random(COUNT * len(copies), rng=rng).as_matrix().reshape(COUNT, -1, 3, 3)
    centres = rng.uniform(0, 3, (COUNT, len(copies), 1, 3))
    size = centres.shape[:3]
    centres[..., 2] = 3.5 + rng.choice([-1, 1], size) * rng.normal(1, spread, size)
    frames.positions[:, copies] = shape @ turns + centres
    frames.positions[..., 2] += rng.uniform(0, 7, (COUNT, 1))
    frames.positions[..., 2] %= 7
    return frames, request


def test_the_census_counts_the_known_share_inside_the_walls(inputs):
    frames, request = bulk_survey(inputs, np.random.default_rng(3))
    stiff = {"force_constant": 1e9, "tilt_force_constant": 1e9}
    request = replace(request, z_centre=1.0, z_wall=0.2, tilt_wall=np.pi / 3, **stiff)
    census = take_census(choose_bulk_walls(request, frames), frames, request.bilayer, 300)
    share = (2 * norm.cdf(1) - 1) * (1 - np.cos(np.pi / 3)) / 2
    assert census.symmetric
    assert (census.copies.mean(), census.lipids.mean()) == (6, 25)
    error = np.sqrt(share * (1 - share) / (COUNT * 12))
    assert census.copies_inside.mean() / 6 == pytest.approx(share, abs=3 * error)


@pytest.mark.parametrize(
    ("upper", "lower", "can_flip", "seen"),
    [(4, 0, False, 4), (4, 0, True, 4), (1, 0, True, 1), (4, 2, False, 4), (4, 2, True, 3)],
)
def test_leaflets_are_pooled_only_if_flips_explain_their_difference(
    inputs, upper, lower, can_flip, seen
):
    tagged, request = inputs.bulk[1]
    frames, bilayer = repeated(tagged.system.structure.frame), request.bilayer
    is_upper = bilayer.centre_heights(frames, bilayer.copies)[0] > 0
    copies = np.concatenate([bilayer.copies[is_upper][:upper], bilayer.copies[~is_upper][:lower]])
    bilayer = replace(bilayer, copies=copies, ligand_can_flip=can_flip)
    census = take_census(choose_bulk_walls(request, frames), frames, bilayer, 300)
    assert (census.copies.mean(), census.lipids.mean()) == (seen, seen + 19)


def test_a_slab_above_the_narrowest_follows_the_spread_of_the_heights(inputs):
    frames, request = bulk_survey(inputs, np.random.default_rng(5), spread=0.3)
    error = 0.45 * 1.17 / np.sqrt(COUNT * 12)  # of a σ from the median absolute deviation
    walls = choose_bulk_walls(request, frames)
    assert walls.z_wall_nm == pytest.approx(0.45, abs=3 * error + 0.005)  # it is rounded


def test_a_bulk_window_starts_inside_its_walls_with_no_atom_lost(inputs):
    rng = np.random.default_rng(4)
    frames, request = bulk_survey(inputs, rng)
    walls = choose_bulk_walls(request, frames)
    assert walls.z_centre_nm == pytest.approx(1, abs=0.025)
    assert walls.z_wall_nm == pytest.approx(0.3, abs=0.025)
    for _ in range(10):
        start = draw_bulk_start(walls, frames, request.bilayer, -1, 300, rng)
        original = frames.positions[round(start.times[0] / 10)]
        assert walls.energies(start, request.bilayer, -1)[0, 0] < 8 * RT
        np.testing.assert_array_equal(
            np.sort(start.positions[0], axis=0), np.sort(original, axis=0)
        )
