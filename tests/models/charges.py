"""Polar and charged ligands whose answers are known, because their surroundings do little."""

import numpy as np

from models import mixture
from models.files import force_field, molecule, write_system

SIDE, BOND_NM, BOND_K, CHARGE, SIGMA, EPSILON = 2.6, 0.3, 2000, 0.15, 0.3, 2.0

MDP = """\
dt = 0.02
nstlist = 10
dispcorr = no
fourierspacing = 0.2
pcoupl = no
tau-t = 1
"""

HEAD = """\
temperature = "300 K"
preset = "amber"
mdp = "own.mdp"
replicas = 1

[ligand]
molecule = "LIG"

[restraints]
force_constant = "2000 kJ/mol/nm^2"
ion_distance = "0.6 nm"

[sampling]
equilibration = "10 ps"
survey = "20 ps"
window = "100 ps"
restraint_window = "100 ps"
interval = "0.4 ps"
charge_lambdas = [0, 1]
ionic_lambdas = [0, 1]
lambda_step = 0.25
charge_lambda_step = 0.5

[bulk]
geometry = "solution"
systems = [{structure = "bulk.gro", topology = "bulk.top"}]
"""

GHOST_SITE = """
[[sites]]
name = "ghost"
structure = "site.gro"
topology = "site.top"
ligand = "resname LIG"
fit_atoms = "resname CAG"
reference = "input"
dbc_wall = "2 A"
"""


def _write(folder, campaign):
    (folder / "own.mdp").write_text(MDP)
    (folder / "campaign.toml").write_text(campaign)
    return folder / "campaign.toml"


def write_polar_chain(folder):
    """Three freely jointed beads whose ends attract, in a gas that they do not feel."""
    definitions = (
        force_field({"L": 72, "S": 72}, {("L", "L"): (SIGMA, EPSILON), ("S", "S"): (0.3, 0.5)})
        + molecule("SOL", "S")
        + "[ moleculetype ]\nLIG 1\n[ atoms ]\n"
        + "".join(f"{i} L 1 LIG LIG{i} {i} {CHARGE * (2 - i)}\n" for i in (1, 2, 3))
        + f"[ bonds ]\n1 2 1 {BOND_NM} {BOND_K}\n2 3 1 {BOND_NM} {BOND_K}\n"
    )
    chain = ("LIG", np.array([[0, 0, 0], [0.3, 0, 0], [0.3, 0.3, 0]]) + 1.0)
    gas = [("SOL", point + SIDE / 2) for point in mixture.places()[:20]]
    write_system(folder, "bulk", definitions, [chain, *gas], SIDE)
    return _write(folder, HEAD)


def write_dianion(folder, cations=("CAT",) * 3):
    """A dianion among ions, and a receptor that nothing feels."""
    pairs = dict.fromkeys((("L", "I"), ("I", "I")), (0.35, 0.3))
    definitions = (
        force_field(dict.fromkeys("LIR", 72), pairs)
        + molecule("LIG", "L", charges=[-2])
        + molecule("CAT", "I", charges=[1])
        + molecule("KAT", "I", charges=[1])
        + molecule("ANI", "I", charges=[-1])
        + molecule("CAG", "R" * 9, mixture.CAGE, 3000)
    )
    ions = zip([*cations, *["ANI"] * (len(cations) - 2)], mixture.places() + SIDE / 2, strict=False)
    solution = [("LIG", np.full(3, SIDE / 2)), *ions]
    write_system(folder, "bulk", definitions, solution, SIDE)
    write_system(folder, "site", definitions, [("CAG", mixture.CAGE + SIDE / 2), *solution], SIDE)
    campaign = _write(folder, HEAD + GHOST_SITE)
    (folder / "own.mdp").write_text(f"{MDP}epsilon-r = 150\n")
    return campaign
