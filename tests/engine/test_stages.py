"""grompp must accept every stage of every preset, and `check` must see what it refuses."""

import re
import shutil

import numpy as np
import pytest

import kappax
from helpers import ROOT, edit
from kappax.engine.faults import StoredRun, fault_warnings
from models import mixture
from models.brief import BRIEF
from models.files import force_field, molecule, write_system

pytestmark = pytest.mark.usefixtures("engine")

OWN_MDP_OF_THE_DOCS = re.search(r"```ini\n(.*?)```", (ROOT / "docs/campaign.md").read_text(), re.S)[
    1
]


def write_thin_bilayer(folder, geometry):
    """Two-bead molecules in a box wide enough for any preset, round a receptor of four beads."""
    rod, corners = np.array([[0, 0, 0.15], [0, 0, 0]]), 0.15 * np.eye(4, 3)
    definitions = force_field({"B": 72}, {("B", "B"): (0.3, 1)}) + "".join(
        molecule(name, "B" * len(shape), shape, 1000, [0.1, -0.1] * (len(shape) // 2))
        for name, shape in (("REC", corners), ("LIG", rod), ("LIP", rod))
    )
    places = [(x, y, z) for x in range(5) for y in range(5) for z in (2, 3)]
    rods = [("LIP" if i > 1 else "LIG", rod + place) for i, place in enumerate(places)]
    bulk = write_system(folder, "bulk", definitions, rods, 5)
    site = write_system(
        folder, "site", definitions, [("REC", corners + np.array([0.4, 0, 2])), *rods], 5
    )
    (folder / "campaign.toml").write_text('temperature = "300 K"\nligand.molecule = "LIG"\n')
    lipids = ["LIP"] if geometry == "bilayer" else []
    return folder / "campaign.toml", {
        "bulk": {"geometry": geometry, "lipids": lipids, "systems": [bulk]},
        "sites": [site | {"name": "site", "ligand": "resid 2"}],
    }


@pytest.mark.parametrize(
    ("preset", "own", "interval"),
    [
        ("martini3", "", 1),
        ("martini3", "", 3),
        ("martini3", "dt = 0.03\nnstenergy = 250", 0.9),
        ("martini3", "tau-p = 0.3", 1),
        ("charmm36", "", 0.2),
        ("charmm36", OWN_MDP_OF_THE_DOCS, 3),
        ("amber", "", 0.2),
        ("amber", OWN_MDP_OF_THE_DOCS, 0.2),
    ],
)
@pytest.mark.parametrize("geometry", ["bilayer", "solution"])
def test_every_stage_compiles(tmp_path, preset, own, interval, geometry):
    campaign, keys = write_thin_bilayer(tmp_path, geometry)
    campaign.with_name("own.mdp").write_text(own)
    keys |= {"sampling.interval": f"{interval} ps", "preset": preset, "mdp": "own.mdp"}
    assert kappax.check_campaign(campaign, overrides=keys)["windows"] > 0


@pytest.mark.parametrize(
    ("layer", "old", "new", "stage"),
    [
        ("minimise", "emtol", "emtoll", "minimisation"),
        ("settle", "tau-t", "tau-tee", "settling"),
        ("decouple", "sc-power = 1", "sc-power = 7", "solution leg"),
        ("lone", "comm-mode = none", "comm-mode = sideways", "restraint leg"),
    ],
)
def test_check_names_the_stage_that_grompp_refuses(tmp_path, layer, old, new, stage):
    own = tmp_path / f"mine/mdp_templates/martini3/{layer}.mdp"
    own.parent.mkdir(parents=True)
    edit(shutil.copyfile(ROOT / f"mdp_templates/martini3/{layer}.mdp", own), old, new)
    with pytest.raises(kappax.InputError, match=f"GROMACS refuses the {stage} of"):
        kappax.check_campaign(
            mixture.write_campaign(tmp_path), overrides=BRIEF | {"templates": "mine"}
        )


@pytest.mark.parametrize(
    ("version", "place", "modifier", "expected"),
    [
        ("2022.5-plumed_2.9.2", "bilayer", "Force-switch", ["force-switch", "virial"]),
        ("2022.5-plumed_2.9.2", "solution", "potential-shift", []),
        ("2024.2", "site", "force-switch", ["force-switch"]),
        ("2024.3", "site", "force-switch", []),
        ("2026.3-conda_forge", "site", "force-switch", []),
    ],
)
def test_a_fault_of_the_engine_is_named_where_it_touches_a_run(version, place, modifier, expected):
    run = StoredRun(version, place, {"vdw-modifier": modifier, "pcoupl": "C-rescale"})
    warnings = fault_warnings([run, run])
    assert len(warnings) == len(expected)
    assert all(word in warning for word, warning in zip(expected, warnings, strict=True))
