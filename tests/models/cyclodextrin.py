"""β-cyclodextrin and cyclopentanol, from their authors' Amber files, in small boxes."""

import lzma
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from helpers import shared_data

REFERENCE, REFERENCE_ERROR = -2.35, 0.28  # kcal/mol, from Henriksen and Gilson's two orientations
_HYDROGEN = 1.008
# The distance between images in nm, and the waters. The host is 1.5 nm wide.
_COMPLEX_BOX, _SOLVENT_BOX = (2.85, 470), (2.35, 290)

_AUTHORS_CUT_OFF = "rcoulomb = 0.9\nrvdw = 0.9\nvdw-modifier = potential-shift\nrvdw-switch = 0\n"
_CAMPAIGN = """\
temperature = "300 K"
preset = "amber"
mdp = "cut-off.mdp"

[ligand]
molecule = "CPE"

[bulk]
geometry = "solution"
systems = [{structure = "solvent.gro", topology = "solvent.top"}]

[[sites]]
name = "cavity"
structure = "primary.gro"
further_poses = ["secondary.gro"]
topology = "primary.top"
ligand = "resname CPE"
fit_atoms = "resname MGO and name C1 C2 C3 C4 C5 O1 O5"
dbc_atoms = "name C* O*"
# Wide enough to hold the guest at every angle about the host's seven-fold axis.
dbc_wall = "3 A"

[sampling]
equilibration = "50 ps"
survey = "150 ps"
bulk_survey = "10 ps"
relaxation = "100 ps"
pilot = "25 ps"
target_error = "0.5 kcal/mol"
"""


def _as_published(name):
    parmed = pytest.importorskip("parmed")
    source = shared_data("cyclodextrin")
    with tempfile.NamedTemporaryFile(suffix=".prmtop") as topology:
        Path(topology.name).write_bytes(
            lzma.decompress((source / f"{name}.prmtop.xz").read_bytes())
        )
        system = parmed.load_file(topology.name, xyz=str(source / f"{name}.inpcrd"))
    return system.copy(parmed.Structure)  # parts of an Amber system do not add up again


def _with_ordinary_hydrogens(solute):
    """The authors' are heavy already, and it is kappax's own way to make them so that is tested."""
    for atom in (atom for atom in solute.atoms if atom.atomic_number == 1):
        atom.bond_partners[0].mass += atom.mass - _HYDROGEN
        atom.mass = _HYDROGEN
    return solute


def _write_in_water(gmx, solute, water, box, stem):
    import parmed

    distance, waters = box
    with tempfile.TemporaryDirectory() as scratch:
        solute.save(f"{scratch}/solute.gro", combine="all")
        for arguments in (
            f"editconf -f solute.gro -bt dodecahedron -box {distance} -o boxed.gro",
            f"solvate -cp boxed.gro -cs spc216.gro -scale 0.5 -maxsol {waters} -o wet.gro",
        ):
            subprocess.run([gmx, *arguments.split()], cwd=scratch, check=True, capture_output=True)
        wet = parmed.load_file(f"{scratch}/wet.gro", skip_bonds=True)
    system = solute + water * waters
    system.coordinates, system.box = np.array(wet.coordinates), wet.box
    for suffix in (".gro", ".top"):
        system.save(str(stem.with_suffix(suffix)), overwrite=True)


def write_campaign(gmx, folder):
    if not (campaign := folder / "campaign.toml").exists():
        folder.mkdir(parents=True, exist_ok=True)
        primary, secondary = map(_as_published, ("b-cpe-p", "b-cpe-s"))
        water = primary[f":{len(primary.residues)}"]
        for name, solute, box in (
            ("primary", primary[":MGO,CPE"], _COMPLEX_BOX),
            ("secondary", secondary[":MGO,CPE"], _COMPLEX_BOX),
            ("solvent", primary[":CPE"], _SOLVENT_BOX),
        ):
            _write_in_water(gmx, _with_ordinary_hydrogens(solute), water, box, folder / name)
        (folder / "cut-off.mdp").write_text(_AUTHORS_CUT_OFF)
        campaign.write_text(_CAMPAIGN)
    return campaign
