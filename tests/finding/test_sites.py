"""Sites that are planted in made-up trajectories, with known occupancies and stays."""

import json

import MDAnalysis as mda
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import kappax
from helpers import run_command

FRAMES, STEP_PS, BOX, FREE_COPIES = 1500, 100, 90, 6
SHAPE = np.array([[0, 0, -5], [2, 0, -1], [-1, 2, 2], [0, 0, 6.0]])
SELECTIONS = {"ligand": "resname LIG", "receptor": "name BB"}


def telegraph(rng, occupancy, stay):
    """Whether a site is filled in each frame, with a mean stay in frames."""
    flips, states = rng.random(FRAMES), [rng.random() < occupancy]
    for chance in flips[1:]:
        rate = 1 / stay if states[-1] else occupancy / (1 - occupancy) / stay
        states.append(states[-1] ^ (chance < rate))
    return np.array(states)


def about_z(points, turns):
    return Rotation.from_rotvec([0, 0, 2 * np.pi * turns]).apply(points)


def write_run(folder, subunits, sites):
    """Helices that tumble across the box's faces. `sites` are heights, occupancies and stays."""
    rng, steps = np.random.default_rng(5), np.arange(24)
    helix = np.column_stack(
        [9 + 2.3 * np.cos(1.75 * steps), 2.3 * np.sin(1.75 * steps), 1.5 * steps - 18]
    )
    receptor = np.concatenate([about_z(helix, n / subunits) for n in range(subunits)])
    poses = [
        about_z(SHAPE + np.array([15, 0, z]), n / subunits)
        for z, *_ in sites
        for n in range(subunits)
    ]
    filled = [telegraph(rng, *rates) for _, *rates in sites for _ in range(subunits)]
    copies = len(poses) + FREE_COPIES
    owners = np.r_[np.arange(len(receptor)), len(receptor) + np.arange(copies).repeat(4)]
    system = mda.Universe.empty(len(owners), owners[-1] + 1, atom_resindex=owners, trajectory=True)
    system.add_TopologyAttr("names", ["BB"] * len(receptor) + ["A", "B", "C", "D"] * copies)
    system.add_TopologyAttr("resnames", (["ALA"] * 23 + ["LYS"]) * subunits + ["LIG"] * copies)
    system.add_TopologyAttr("resids", np.arange(owners[-1] + 1) + 1)
    system.dimensions = [BOX, BOX, BOX, 90, 90, 90]
    with mda.Writer(str(folder / "run.xtc"), len(owners)) as writer:
        for frame in range(FRAMES):
            ligands = SHAPE + rng.uniform(-BOX / 2, BOX / 2, (copies, 1, 3))
            for copy, (pose, states) in enumerate(zip(poses, filled, strict=True)):
                ligands[copy] = pose + rng.normal(0, 0.6, 3) if states[frame] else SHAPE + 30
            points = np.concatenate([receptor, *ligands]) + rng.normal(0, 0.1, (len(owners), 3))
            system.atoms.positions = (about_z(points, rng.random()) + rng.uniform(0, BOX, 3)) % BOX
            system.trajectory.ts.time = frame * STEP_PS
            writer.write(system.atoms)
    system.atoms.write(str(folder / "run.gro"))
    return np.reshape(filled, (len(sites), -1)).mean(axis=1)


@pytest.mark.parametrize("subunits", [1, 3])
def test_planted_sites_are_ranked_counted_and_pooled(subunits, tmp_path):
    planted = [(12, 0.6, 12), (-12, 0.25, 5)]
    counted = write_run(tmp_path, subunits, planted)
    found = kappax.find_sites(tmp_path / "run.gro", tmp_path / "run.xtc", **SELECTIONS)
    for site, (z, occupancy, stay), share in zip(found["sites"], planted, counted, strict=False):
        assert site["copies"] == subunits
        assert site["occupancy"]["value"] == pytest.approx(share, abs=0.005)
        relaxation = stay * (1 - occupancy)
        error = np.sqrt(occupancy * (1 - occupancy) * (2 * relaxation - 1) / FRAMES / subunits)
        assert 0.6 < site["occupancy"]["error"] / error < 2
        residence = site["residence_ns"]
        assert residence["value"] == pytest.approx(stay / 10, abs=3 * residence["error"])
        heights = [1.5 * ((int(name.split()[1]) - 1) % 24) - 18 for name in site["residues"]]
        assert np.mean(heights) == pytest.approx(z, abs=4)
    assert all(site["occupancy"]["value"] < 0.02 for site in found["sites"][2:])


@pytest.fixture
def demo_run(campaign):
    """The demo's site, with its bound cholesterol at rest and all else jumping about."""
    system, rng = (
        mda.Universe(campaign.with_name("site.gro"), to_guess=()),
        np.random.default_rng(1),
    )
    start, sterols = system.atoms.positions, system.select_atoms("resname CHOL").residues[1:]
    with mda.Writer(str(campaign.with_name("run.xtc")), len(start)) as writer:
        for frame in range(40):
            system.atoms.positions = start + rng.normal(0, 0.05, start.shape)
            for sterol in sterols if frame % 10 == 9 else ():
                sterol.atoms.translate([0, 0, 30])
            system.trajectory.ts.time = frame
            writer.write(system.atoms)
    return [campaign.with_name(name) for name in ("site.gro", "run.xtc")]


def test_a_site_joins_a_campaign_that_gromacs_accepts(engine, campaign, demo_run):
    flags = ["--ligand", "resname CHOL", "--receptor", "not resname CHOL POPC W", "--json"]
    flags += ["--add-to", campaign, "--topology", campaign.with_name("site.top")]
    before = campaign.read_text()
    done = run_command("sites", *demo_run, *flags)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["added"] == ["found-1"] and campaign.read_text().startswith(before)
    assert found["sites"][0]["occupancy"]["value"] == 1
    assert found["sites"][0]["occupancy"]["error"] > 0.1  # one stay is no count
    assert found["sites"][0]["residence_ns"] is None and "fewer than 10" in found["warnings"][0]
    assert kappax.check_campaign(campaign)["systems"][-1]["name"] == "found-1"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ligand": "resname CHOL POPC"}, "the same heavy atoms in every residue"),
        ({"receptor": "all"}, "none of the ligand"),
        ({"wall": "3"}, "--wall"),
        ({"add_to": "campaign.toml"}, "go together"),
    ],
)
def test_bad_input_is_refused(demo_run, change, message):
    keys = {"ligand": "resname CHOL", "receptor": "not resname CHOL POPC W"} | change
    with pytest.raises(kappax.InputError, match=message):
        kappax.find_sites(demo_run[0], demo_run[1:], **keys)
