"""Phenol's seven heavy atoms, under the walls of the SAFEP tutorial.

Only the restraint leg matters, so the solvent is a thin gas and the receptor a ghost.
"""

import numpy as np

from helpers import phenol
from models import mixture
from models.files import force_field, molecule, write_system

RING = ["CZ", "CE1", "CD1", "CG", "CD2", "CE2"]
SHAPE = np.array([phenol()[name] for name in [*RING, "OH"]]) / 10

MDP = """\
dt = 0.005
coulombtype = cut-off
dispcorr = no
pcoupl = no
"""

CAMPAIGN = """\
temperature = "300 K"
preset = "amber"
mdp = "phenol.mdp"
replicas = 1

[ligand]
molecule = "PHE"

[bulk]
geometry = "solution"
systems = [{structure = "bulk.gro", topology = "bulk.top"}]

[[sites]]
name = "ghost"
structure = "site.gro"
topology = "site.top"
ligand = "resname PHE"
dbc_atoms = "all"
fit_atoms = "resname CAG"
reference = "input"
dbc_wall = "1.5 A"
coarse_wall = "2.5 A"

[restraints]
force_constant = "200 kcal/mol/A^2"

[sampling]
equilibration = "1 ps"
survey = "4 ps"
window = "4 ps"
lambdas = [0, 1]
restraint_strengths = [0, 0.002, 0.008, 0.04, 0.2, 1]
"""


def topology(types):
    def around(i, *steps):
        return " ".join(str((i + step) % 6 + 1) for step in steps)

    return "\n".join(
        [
            "[ moleculetype ]\nPHE 6\n[ atoms ]",
            *(f"{i} {kind} 1 PHE PHE{i} {i} 0" for i, kind in enumerate(types, 1)),
            "[ constraints ]\n1 7 1 0.138",
            *(f"{around(i, 0, 1)} 1 0.139" for i in range(6)),
            "[ angles ]\n7 1 2 1 120 500\n7 1 6 1 120 500",
            *(f"{around(i, 0, 1, 2)} 1 120 500" for i in range(6)),
            "[ dihedrals ]\n1 2 6 7 2 0 170",
            *(f"{around(i, 0, 1, 2, 3)} 2 0 170" for i in range(6)),
            "",
        ]
    )


def write_campaign(folder, symmetric):
    """The symmetry is broken by a carbon of another type, which behaves the same."""
    masses = {"C": 13, "D": 13, "O": 17, "R": 72, "S": 72}
    definitions = (
        force_field(masses, {("O", "S"): (0.3, 0.5), ("S", "S"): (0.3, 0.5)})
        + topology("CCCCCCO" if symmetric else "CDCCCCO")
        + molecule("CAG", "R" * 9, mixture.CAGE, 3000)
        + molecule("SOL", "S")
    )
    side = 3
    solution = [("PHE", SHAPE + side / 2), *(("SOL", p + side / 2) for p in mixture.places()[:20])]
    write_system(folder, "bulk", definitions, solution, side)
    write_system(folder, "site", definitions, [("CAG", mixture.CAGE + side / 2), *solution], side)
    (folder / "phenol.mdp").write_text(MDP)
    (folder / "campaign.toml").write_text(CAMPAIGN)
    return folder / "campaign.toml"
