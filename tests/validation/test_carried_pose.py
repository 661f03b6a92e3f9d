"""The cholesterol of the μ-opioid receptor, carried to other structures by `kappax build`."""

import shutil

import gemmi
import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.analysis.align import rotation_matrix
from scipy.spatial.transform import Rotation

import kappax
from figures import record
from helpers import run_command, shared_data
from kappax.campaign.toml import read_toml

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("carried")
    keys = {"chain": "A", "residues": "65-347", "ligand": "CLR 404", "fractions": [0]}
    kappax.build_campaign(shared_data("structures/5c1m.pdb"), folder, site_fraction=0, **keys)
    return folder


def carried(first, structure, folder):
    """The build's output, and its campaign file."""
    shutil.copytree(first, folder)
    done = run_command(
        "build", structure, "--pose-from", "5c1m", "--site-fraction", 0, "--out", folder
    )
    assert done.returncode == 0, done.stderr
    print(done.stdout)
    assert not kappax.check_campaign(folder / "campaign.toml")["warnings"]
    return done.stdout, folder / "campaign.toml"


def ligand_rmsd(campaign, *residues):
    """Between the two sites' ligands in Å, after a fit on the backbone of those residues."""
    parts = []
    for site, numbers in zip(read_toml(campaign)["sites"], residues, strict=True):
        system = mda.Universe(campaign.parent / site["structure"], to_guess=())
        fit = system.select_atoms(f"name BB and resid {numbers}").positions
        parts.append(
            [x - fit.mean(axis=0) for x in (fit, system.select_atoms(site["ligand"]).positions)]
        )
    (fit, ligand), (other_fit, other_ligand) = parts
    turned = other_ligand @ rotation_matrix(other_fit, fit)[0].T
    return np.sqrt(((turned - ligand) ** 2).sum(axis=1).mean())


def test_the_pose_returns_to_its_own_receptor_turned_at_random(engine, first, tmp_path):
    """As a predicted model would be: with no lipid, no header and a loose end."""
    receptor = gemmi.read_structure(str(shared_data("structures/5c1m.pdb")))
    receptor.remove_alternative_conformations()
    turn, lines = Rotation.random(rng=7), []
    for residue in (residue for residue in receptor[0]["A"] if residue.seqid.num <= 347):
        number = residue.seqid.num
        for atom in (atom for atom in residue if residue.find_atom("CA", "*")):
            place = "".join(
                f"{x:8.3f}" for x in turn.apply(atom.pos.tolist()) + np.array([30, -20, 50])
            )
            lines.append(
                f"ATOM  {len(lines) + 1:5d}  {atom.name:<3} {residue.name} A{number:4d}    {place}"
                f"  1.00{40 if number < 65 else 90:6.2f}           {atom.element.name}\n"
            )
    (tmp_path / "turned.pdb").write_text("".join(lines))
    output, campaign = carried(first, tmp_path / "turned.pdb", tmp_path / "both")
    assert "(pLDDT under 70): residues 52-64 of chain A" in " ".join(output.split())
    miss = ligand_rmsd(campaign, "65:347", "65:347")
    record(
        "carried-pose-turned",
        "a cholesterol's pose carried from 5C1M to 5C1M turned at random, with no lipid",
        "within 0.5 Å of the crystal's",
        f"{miss:.2f} Å",
        is_met=miss < 0.5,
        simulated=False,
    )


def test_the_pose_lands_on_the_same_helices_of_the_beta2_receptor(engine, first, tmp_path):
    structure = shared_data("structures/beta2_with_3d4s_cholesterol.pdb")
    _, campaign = carried(first, structure, tmp_path / "both")
    # Positions 6.42 to 6.58 and 7.37 to 7.44, counted from the prolines 6.50 and 7.50.
    miss = ligand_rmsd(campaign, "287:303 320:327", "280:296 310:317")
    record(
        "carried-pose-beta2",
        "a cholesterol's pose carried from 5C1M to the β2 receptor, against a fit of helices 6 and "
        "7 by their Ballesteros–Weinstein numbers",
        "within 1.5 Å",
        f"{miss:.2f} Å",
        is_met=miss < 1.5,
        simulated=False,
    )
