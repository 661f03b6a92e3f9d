"""An exchange in a small real bilayer, up to the point where it would be simulated."""

import shutil

import MDAnalysis as mda
import numpy as np
import pytest
import tomlkit
from scipy.spatial.distance import cdist

import kappax
from helpers import edit
from kappax.engine.installation import Versions
from kappax.planning.inputs import load_inputs
from kappax.planning.plan import plan_campaign
from kappax.simulation.tasks import missing_tasks
from kappax.systems.topology import read_topology
from models import charged_lipids


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    charged_lipids.write_built(folder := tmp_path_factory.mktemp("bilayer"))
    (folder / "plain_built.gro").rename(folder / "plain.gro")
    universe = mda.Universe(folder / "plain.gro", to_guess=())
    heads = universe.select_atoms("resname POPG and name PO4"), universe.select_atoms("name ROH")
    apart = cdist(heads[0].positions, heads[1].positions)
    nearest = np.unravel_index(apart.argmin(), apart.shape)
    pg, sterol = (atoms[index].resid for atoms, index in zip(heads, nearest, strict=True))
    site = {"structure": "plain.gro", "topology": "plain.top", "ligand": f"resid {pg}"}
    keys = tomlkit.parse((path := charged_lipids.write_campaign(folder, site)).read_text())
    keys["sites"][0]["fit_atoms"] = f"resid {sterol}"
    del keys["sites"][0]["dbc_atoms"]
    path.write_text(tomlkit.dumps(keys))
    return path


@pytest.fixture
def campaign(built, tmp_path):
    return shutil.copytree(built.parent, tmp_path / "inputs") / built.name


def charges(path, text):
    """Of the whole box, in the states A and B."""
    path.write_text(text)
    topology, total = read_topology(path, {}), np.zeros(2)
    for name, count in topology.molecules:
        for fields in (line.fields for line in topology.types[name].lines("atoms")):
            total += count * np.array([fields[6], fields[9 if fields[9:] else 6]], float)
    return total


@pytest.mark.parametrize(
    "ligand",
    [
        {"molecule": "POPG", "replaces": "POPC", "competitors": ["POPE"]},
        {"molecule": "POPE", "replaces": "POPC", "competitors": ["POPG"]},
        {"molecule": "POPC", "replaces": "POPG", "competitors": ["POPE"]},
    ],
)
def test_the_box_is_neutral_at_both_ends_of_every_leg(built, tmp_path, ligand):
    inputs = load_inputs(built, {"ligand": ligand, "sites": []})
    texts = (tagged.files["topol.top"] for tagged in inputs.exchange.tagged)
    texts = [text.replace("KAPPAX_", "OWN_") for text in texts]
    assert len(texts) == 2
    for text in texts:
        assert charges(tmp_path / "x.top", text) == pytest.approx([0, 0])


def test_the_legs_of_a_system_share_its_surveys(built, tmp_path):
    inputs = load_inputs(built, {"replicas": 2})
    legs, plan = plan_campaign(inputs, inputs.workspace(tmp_path, Versions("2026.3", "2.9.2")))
    assert len({leg.id for leg in legs}) == len(legs) == 2 * (2 + 3 + 3)
    assert len({leg.survey.lineage[0].id for leg in legs}) == 2 * 3
    tasks = missing_tasks(legs, plan)
    assert {key for task in tasks for key in task.after} <= {task.id for task in tasks}
    assert inputs.sites[0].poses[0][0].request.dbc_atoms == [1, 2, 3]


def test_gromacs_takes_every_stage_with_atoms_that_appear(engine, campaign):
    """Here PE is given a longer tail than PC's, and other ions change than for PG."""
    edit(
        campaign.with_name("POPE.itp"),
        "[ bonds ]",
        "13 C1 1 POPE C5B 13 0\n[ bonds ]\n12 13 1 0.47 3800",
    )
    lines, longer = campaign.with_name("plain.gro").read_text().splitlines(), []
    for line in lines[2:]:
        longer += [line, line.replace("C4B", "C5B")] if "POPE" in line and "C4B" in line else [line]
    campaign.with_name("plain.gro").write_text("\n".join(["", str(len(longer) - 1), *longer, ""]))
    found = kappax.check_campaign(campaign, overrides={"replicas": 1})
    assert found["windows"] == (3 + 9) + 2 * (3 + 9 + 4)
    (warning,) = found["warnings"]
    assert "no dilute bulk system" in warning


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ligand.replaces": "POPG"}, "POPG stands twice"),
        ({"ligand": {"molecule": "POPG", "competitors": ["POPE"]}}, "competitors need a host"),
        ({"ligand.replaces": "POPS"}, "POPS is exchanged, but is not in bulk.lipids"),
        ({"ligand.replaces": "POPS", "bulk.lipids": ["POPS", "POPE"]}, "plain.top has no POPS"),
        ({"ligand.competitors": ["CHOL"]}, "CHOL cannot be exchanged"),
        ({"protocol": "paper"}, "the paper's protocol decouples"),
        ({"sites.0.further_poses": ["plain.gro"]}, "takes no further_poses"),
        ({"sites.0.reference": "survey", "sites.0.modelled_atoms": "name PO4"}, "needs dbc_atoms"),
    ],
)
def test_what_cannot_be_exchanged_is_refused_with_the_reason(built, keys, message):
    with pytest.raises(kappax.InputError, match=message):
        load_inputs(built, keys)


def test_a_term_without_parameters_is_named(campaign):
    edit(campaign.with_name("POPE.itp"), "[ bonds ]", "[ angles ]\n1 2 3 2\n[ bonds ]")
    with pytest.raises(kappax.InputError, match=r"POPE.itp, line \d+.*its own parameters"):
        load_inputs(campaign, {})


def test_a_phospholipid_that_is_left_out_counts_as_empty_with_a_warning(built):
    warnings = load_inputs(built, {"ligand.competitors": []}).warnings
    assert any("POPE is not among ligand.competitors" in warning for warning in warnings)


def test_a_box_in_other_salt_than_the_bulk_is_warned_of(built, campaign, monkeypatch):
    assert not [text for text in load_inputs(built, {}).warnings if "M of salt" in text]
    monkeypatch.setattr(charged_lipids, "SALT_PAIRS", 12)
    (folder := campaign.with_name("salty")).mkdir()
    charged_lipids.write_built(folder)
    bulk = {"bulk.systems": [{"structure": "salty/plain_built.gro", "topology": "salty/plain.top"}]}
    warnings = [text for text in load_inputs(campaign, bulk).warnings if "M of salt" in text]
    assert warnings
    assert all("plain_built.gro' has" in text for text in warnings)
