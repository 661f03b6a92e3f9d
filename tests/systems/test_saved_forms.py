"""Inputs as people save them name the same work as clean ones."""

import os
import shutil

import numpy as np
import pytest

from helpers import edit
from kappax import InputError
from kappax.engine import runner
from kappax.engine.outputs import read_colvar
from kappax.planning.inputs import load_inputs
from kappax.restraints.exclusion import Tiers
from kappax.simulation.runs import RunInputs, compile_run
from kappax.systems.structure import Structure
from models import mixture
from models.files import write_system


@pytest.fixture(scope="module")
def clean(demo_campaign):
    return load_inputs(demo_campaign, {})


def keys(inputs):
    return [tagged.key for tagged in inputs.systems]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_folder_saved_on_windows(clean, campaign, encoding):
    folder = shutil.move(campaign.parent, campaign.parent.with_name("Données de l'été"))
    edit(folder / campaign.name, "site.gro", "Site à moi.GRO")
    edit(folder / "site.gro", "kappax demo", "Système, 20 Å")
    (folder / "site.gro").rename(folder / "Site à moi.GRO")
    for path in folder.iterdir():
        path.write_bytes((path.read_text() + "\n").replace("\n", "\r\n").encode(encoding))
    assert keys(load_inputs(folder / campaign.name, {})) == keys(clean)


def test_the_layout_of_charmm_gui(clean, campaign):
    folder = campaign.parent
    (folder / "toppar").mkdir()
    held = "\n#ifdef POSRES\n[ position_restraints ]\n1 1 0 0 POSRES_FC_LIPID\n#endif\n"
    for path in list(folder.glob("*.itp")):
        text = path.read_text() + held * (path.stem in ("CHOL", "POPC"))
        (folder / "toppar" / path.name).write_text(f";;\n;; Generated\n;;\n{text}")
        path.unlink()
    for path in folder.glob("*.top"):
        path.write_text(
            path.read_text().replace('#include "', '#include "toppar/').replace(" ", "\t")
        )
    assert keys(load_inputs(campaign, {})) == keys(clean)


def test_molecules_broken_across_a_triclinic_boundary(clean, campaign):
    for name in ("site.gro", "bulk_06.gro"):
        structure = Structure(campaign.with_name(name))
        box = structure.frame.boxes[0]
        box[1, 0] = 0.4 * box[0, 0]
        shifted = (structure.frame.positions[0] @ np.linalg.inv(box) + 0.47) % 1 @ box
        campaign.with_name(name).write_text(structure.gro_text(shifted, box))
    broken = load_inputs(campaign, {})
    found, expected = (each.sites[0].poses[0][0].request.input_pose for each in (broken, clean))
    assert found.fit_atoms == expected.fit_atoms
    for name in ("fit_positions_nm", "dbc_positions_nm"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=2e-3)
    assert broken.bulk[1][1].bilayer.midplane.tolist() == clean.bulk[1][1].bilayer.midplane.tolist()


@pytest.mark.parametrize(
    ("name", "megabytes"), [("campaign.toml", 10), ("site.gro", 1000), ("W.itp", 1000)]
)
def test_a_file_past_the_limit_is_refused_unread(campaign, name, megabytes):
    os.truncate(campaign.with_name(name), megabytes * 10**6 + 1)
    with pytest.raises(InputError, match=f"{name}: it is over {megabytes} MB"):
        load_inputs(campaign, {})


@pytest.mark.slow
def test_a_site_beyond_atom_99999_is_held_by_the_right_atoms(engine, tmp_path):
    campaign, side = mixture.write_campaign(tmp_path), 24
    gas = [("SOL", 0.45 * np.array(point)) for point in np.ndindex(47, 47, 46)]
    site = [("CAG", mixture.CAGE + 22.5), ("LIG", np.full(3, 22.5))]
    write_system(tmp_path, "site_30", mixture.DEFINITIONS, gas + site, side)
    inputs = load_inputs(campaign, {"sites.0.ligand": "resname LIG"})
    own = inputs.sites[0].poses[0][0]
    tagged, request = own.tagged, own.request
    positions = request.input_frame.positions[0].copy()
    positions[-1, 0] += 0.07
    files = tagged.files | {"conf.gro": tagged.system.structure.gro_text(positions)}
    files |= inputs.plumed.site(
        request.input_pose,
        request.copies,
        0,
        wall=0.05,
        force_constant=2000,
        stride=1,
        tiers=Tiers(),
    )
    options = (
        inputs.protocol.dynamics() | inputs.protocol.seeded(1, continued=True) | {"nsteps": "1"}
    )
    folder = tmp_path / "run"
    compile_run(
        engine, folder, RunInputs(options, folder / "topol.top", folder / "conf.gro", files)
    )
    runner.mdrun(engine, folder)
    assert request.copies.min() > 99_999
    assert read_colvar(folder / runner.COLVAR, np.array([0, 0.02]))["dbc"][0] == pytest.approx(
        0.07, abs=1e-4
    )
