"""A site's definition in the system that it was made in, and in a mutant's."""

from dataclasses import replace
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest

from helpers import edit
from kappax import InputError
from kappax.campaign.definition import definition_text
from kappax.campaign.toml import read_toml
from kappax.engine.installation import Versions
from kappax.planning.choices import SiteChoice
from kappax.planning.inputs import load_inputs
from kappax.planning.plan import plan_campaign
from kappax.planning.survey import Survey
from kappax.report.poses import pose_pdb
from kappax.restraints.scene import scene_of
from kappax.restraints.site import choose_site_walls, portable_definition
from kappax.simulation.tasks import missing_tasks
from kappax.store.samples import Store
from kappax.systems.geometry import Frames

# Written by commit 3d1627e for the demo, with the pose 1 Å from the structure's.
RELEASED = Path(__file__).with_name("released_definition.toml")
VERSIONS = Versions("2026.3", "2.9.2")
SECOND_HELIX = 26  # residues before it


def variant(campaign, name, *, glycines=(), renumber=lambda number: number):
    """The demo's site with those side chains cut off. Its receptor has no bonded terms."""
    title, _, *rows, box = campaign.with_name("site.gro").read_text().splitlines()
    receptor, rest, beads = rows[:104], rows[104:], []
    for row in receptor:
        number, residue, bead = int(row[:5]), row[5:10].strip(), row[10:15].strip()
        if number not in glycines or bead == "BB":
            residue = "GLY" if number in glycines else residue
            beads.append(f"{renumber(number):5d}{residue:<5}{row[10:]}")
    lines = [title, str(len(beads + rest)), *beads, *rest, box, ""]
    campaign.with_name(f"{name}.gro").write_text("\n".join(lines))
    atoms = "".join(f"{i} P2 1 RES {x[10:15]} {i} 0\n" for i, x in enumerate(beads, 1))
    campaign.with_name(f"{name}.itp").write_text(f"[ moleculetype ]\nOTHER 1\n[ atoms ]\n{atoms}")
    top = campaign.with_name("site.top").read_text().replace("RECEPTOR.itp", f"{name}.itp")
    campaign.with_name(f"{name}.top").write_text(top.replace("RECEPTOR", "OTHER"))
    files = {"structure": f"{name}.gro", "topology": f"{name}.top"}
    return read_toml(campaign)["sites"][0] | files | {"name": name}


def as_dimer(number):
    return (number - 1) % SECOND_HELIX + 1


def own_pose(campaign, site):
    return load_inputs(campaign, {"sites": [site]}).sites[0].poses[0][0]


def shifted(request, shift):
    frames = Frames.joined([request.input_frame] * 20)
    frames.positions[:, request.ligand] += shift
    frames.times[:] = np.arange(20)
    return frames


def write_definition(campaign, site):
    """With the pose 1 Å from the structure's. Returns the places of its fit atoms."""
    own = own_pose(campaign, site)
    walls = choose_site_walls(own.request, [shifted(own.request, [0.1, 0, 0])], 300, 500)
    pose = portable_definition(walls, own.request, own.tagged.system.ligand.atom_names)
    campaign.with_name("defined.toml").write_text(definition_text("groove", [pose]))
    return own.request.input_frame.at(walls.pose.fit_atoms)


def input_dbc(request):
    return request.input_pose.dbc(request.input_frame, request.ligand)[0]


def test_a_released_definition_gives_its_pose_and_the_ids_that_it_gave(demo_campaign):
    inputs = load_inputs(demo_campaign, {"sites.0.definition": str(RELEASED)}, revision=4)
    assert input_dbc(inputs.sites[0].poses[0][0].request) == pytest.approx(0.1, abs=1e-3)
    legs, _ = plan_campaign(inputs, inputs.workspace(Path(), VERSIONS))
    released = {"site-r1-1419c73480c0", "site-r1-9a8cdb6ff251", "restraint-r1-710f332d58f3"}
    assert released < {leg.id for leg in legs}


def test_a_released_definition_is_refused_where_its_numbers_have_shifted(campaign):
    mutant = variant(campaign, "mutant", glycines=[5])
    campaign.with_name("old.toml").write_text(RELEASED.read_text().replace("RECEPTOR", "OTHER"))
    with pytest.raises(InputError, match=r"old\.toml names atom 33 \(BB\).*definition_from"):
        own_pose(campaign, mutant | {"definition": "old.toml"})


@pytest.mark.parametrize("renumber", [int, as_dimer, lambda number: number - (number > 20)])
def test_a_definition_finds_the_same_atoms_in_a_mutant(campaign, renumber):
    places = write_definition(campaign, variant(campaign, "wild", renumber=renumber))
    mutant = variant(campaign, "mutant", glycines=[5, 20, 47], renumber=renumber)
    request = own_pose(campaign, mutant | {"definition": "defined.toml"}).request
    assert request.input_frame.at(request.input_pose.fit_atoms) == pytest.approx(places)
    assert input_dbc(request) == pytest.approx(0.1, abs=1e-3)


def test_a_definition_is_refused_for_other_residues(campaign):
    wild = variant(campaign, "wild") | {"fit_atoms": "resid 17 20 21 43 46 and name BB SC1"}
    write_definition(campaign, wild)
    named = {"definition": "defined.toml"}
    for change, message in (
        ({"glycines": [20]}, r"names SC1 of A/LEU 20, which .*other\.gro does not have"),
        ({"renumber": lambda number: number + 100}, "names BB of A/LEU 17, which"),
    ):
        with pytest.raises(InputError, match=message):
            own_pose(campaign, variant(campaign, "other", **change) | named)
    write_definition(campaign, wild | {"fit_atoms": "resid 17 20 21 43 46 and name BB"})
    with pytest.raises(InputError, match="3 of the 5 fit atoms are in other residues"):
        own_pose(campaign, variant(campaign, "other", glycines=[17, 20, 46]) | named)
    edit(campaign.with_name("defined.toml"), 'chain = "A", ', "")
    with pytest.raises(InputError, match=r"fit_atoms\.0: give chain, residue and residue_name"):
        own_pose(campaign, variant(campaign, "other") | named)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"definition_from": "wilde"}, "'wilde' must name a site that defines itself.*'wild'"),
        ({"definition_from": "mutant"}, "must name a site that defines itself"),
        ({"dbc_wall": "2 A"}, "fixes dbc_wall"),
        ({"further_poses": ["mutant.gro"]}, "another number of further_poses"),
        ({"ligand": "resname CHOL and resid 54"}, "'mutant' in .* from the site's pose"),
    ],
)
def test_a_site_that_cannot_take_anothers_definition_is_refused(campaign, keys, message):
    mutant = variant(campaign, "mutant", glycines=[5]) | {"definition_from": "wild"}
    with pytest.raises(InputError, match=message):
        load_inputs(campaign, {"sites": [variant(campaign, "wild"), mutant | keys]})


def test_a_mutant_waits_for_its_wild_types_surveys_and_takes_their_pose(campaign, monkeypatch):
    mutant = variant(campaign, "mutant", glycines=[5, 20]) | {"definition_from": "wild"}
    mutant["coarse_wall"] = "9 A"  # so that it has a restraint leg of its own
    inputs = load_inputs(campaign, {"sites": [mutant, variant(campaign, "wild")], "replicas": 2})
    legs, plan = plan_campaign(inputs, inputs.workspace(campaign.parent / "out", VERSIONS))
    Store.adopt(campaign.parent / "out", plan)
    own, source = (
        [leg for leg in legs if leg.label == f"site {name}"] for name in ("mutant", "wild")
    )
    (choice,) = own[0].environment.choices
    tasks = {task.id: task for task in missing_tasks(legs, plan)}
    assert set(tasks[choice.id].after) == {leg.survey.id for leg in own + source}
    assert len({leg.id for leg in legs}) == len(legs)
    assert len(plan.sites[0].restraint_legs) == 2

    # The wild type's ligand settles 1 Å along x, and the mutant's 2 Å along y.
    shifts = {"wild": [0.1, 0, 0], "mutant": [0, 0.2, 0]}
    monkeypatch.setattr(Survey, "frames", lambda self: shifted(self.held, shifts[self.held.name]))
    tasks[choice.id].action()
    walls, of_source = choice.walls(), source[0].environment.walls()
    assert walls.dbc_wall_nm == of_source.dbc_wall_nm < walls.enclosing_wall_nm
    assert walls.pose.dbc_positions_nm == of_source.pose.dbc_positions_nm
    dbc = walls.pose.dbc(own[0].survey.frames(), choice.request.ligand)
    assert dbc == pytest.approx(np.hypot(0.1, 0.2), abs=1e-3)
    other_wall = replace(choice.source, request=replace(choice.source.request, dbc_wall=0.25))
    assert SiteChoice(choice.replicas, choice.request, other_wall).id != choice.id


@pytest.mark.filterwarnings("ignore:Element information")
def test_the_residues_of_an_oligomer_are_named_with_their_chain(campaign, tmp_path):
    def scene(renumber):
        own = own_pose(campaign, variant(campaign, "site2", renumber=renumber))
        request = own.request
        return scene_of(
            own.tagged.system.structure, request.input_pose, request.ligand, request.chains
        )

    single, dimer = scene(int), scene(as_dimer)
    residues = [(name, int(number)) for name, number in map(str.split, single.touching)]
    expected = [f"{'AB'[n > SECOND_HELIX]}/{name} {as_dimer(n)}" for name, n in residues]
    assert list(dimer.touching) == expected and {text[0] for text in expected} == {"A", "B"}
    (tmp_path / "pose.pdb").write_text(pose_pdb(dimer))
    fit = mda.Universe(tmp_path / "pose.pdb", to_guess=()).select_atoms("chainID S")
    assert list(zip(fit.segids, fit.resnames, fit.resids, strict=True)) == [
        ("AB"[n > SECOND_HELIX], name, as_dimer(n)) for _, name, n in single.site.labels
    ]
    lining = mda.Universe(tmp_path / "pose.pdb", to_guess=()).select_atoms("chainID R").residues
    assert sorted(f"{x.segid}/{x.resname} {x.resid}" for x in lining) == sorted(expected)


def test_a_definition_is_refused_where_its_chains_lie_otherwise(campaign):
    wild = variant(campaign, "wild", renumber=as_dimer)
    write_definition(campaign, wild)
    lines = campaign.with_name("wild.gro").read_text().splitlines()
    for row in range(2 + 2 * SECOND_HELIX, 2 + 4 * SECOND_HELIX):
        lines[row] = f"{lines[row][:36]}{float(lines[row][36:44]) + 1.5:8.3f}"
    campaign.with_name("wild.gro").write_text("\n".join([*lines, ""]))
    with pytest.raises(InputError, match="List the chains of both structures in the same order"):
        own_pose(campaign, wild | {"definition": "defined.toml"})
