"""A non-ideal mixture of two kinds of bead, and a cage that holds one ligand weakly.

The beads differ only in that unlike ones keep further apart. So the mixture is close to a regular
solution. A plug in the cage keeps the solvent out and lets the ligand be, so the site is the same
at any concentration, as the method assumes. Ligands come and go within some 20 ps, and the DBC
wall stands where they are rarest.
"""

from itertools import product

import numpy as np

from models.files import force_field, molecule, write_system

BEADS, SIDE, WALL_NM = 200, 2.3, 0.22
CORNERS = 0.225 * np.array(list(product((-1, 1), repeat=3)))
CAGE = np.vstack([CORNERS, np.zeros(3)])

DEFINITIONS = (
    force_field(
        dict.fromkeys("LSRP", 72),
        {
            ("L", "L"): (0.3, 0.6),
            ("S", "S"): (0.3, 0.6),
            ("L", "S"): (0.345, 0.6),
            ("R", "L"): (0.3, 1.2),
            ("R", "S"): (0.3, 0.3),
            ("P", "S"): (0.3, 0.3),
        },
    )
    + molecule("CAG", "RRRRRRRRP", CAGE, 3000)
    + molecule("LIG", "L")
    + molecule("SOL", "S")
)

MDP = """\
rvdw = 0.6
rcoulomb = 0.6
rlist = 0.85
nstlist = 15
ref-p = 1200
compressibility = 3e-4
tau-p = 2
tau-t = 2
"""

CAMPAIGN = f"""\
temperature = "300 K"
preset = "martini3"
mdp = "fluid.mdp"

[ligand]
molecule = "LIG"

[bulk]
geometry = "solution"
max_fraction = 0.4
systems = [
    {{structure = "bulk_1.gro", topology = "bulk_1.top"}},
    {{structure = "bulk_30.gro", topology = "bulk_30.top"}},
    {{structure = "bulk_60.gro", topology = "bulk_60.top"}},
]

[[sites]]
name = "cage"
structure = "site_30.gro"
topology = "site_30.top"
ligand = "resid 2"
fit_atoms = "resname CAG and not name CAG9"
reference = "input"
dbc_wall = "{WALL_NM} nm"

[sampling]
equilibration = "50 ps"
survey = "50 ps"
WINDOW
restraint_window = "100 ps"
interval = "0.2 ps"
lambda_step = 0.05
lambdas = [0, 0.45, 0.65, 0.8, 1]

[restraints]
bound_cutoff = "3 A"
"""


def places():
    """Round the edge of the box, which leaves room for the cage."""
    line = (np.arange(6) - 2.5) * SIDE / 6
    points = np.array(list(product(line, repeat=3)))
    points = points[np.argsort(-np.abs(points).max(axis=1), kind="stable")[:BEADS]]
    return np.random.default_rng(0).permutation(points)


def write_mixture(folder, name, copies, cage=False, shift=0):
    points = places()
    if cage:
        points[0] = shift, 0, 0
    beads = [("LIG" if i < copies else "SOL", p + SIDE / 2) for i, p in enumerate(points)]
    receptor = [("CAG", CAGE + SIDE / 2)] if cage else []
    return write_system(folder, name, DEFINITIONS, receptor + beads, SIDE)


def write_campaign(folder, window="200 ps"):
    for copies in (1, 30, 60):
        write_mixture(folder, f"bulk_{copies}", copies)
    write_mixture(folder, "site_30", 30, cage=True)
    fixed = f'window = "{window}"\n' if window else ""
    (folder / "fluid.mdp").write_text(MDP)
    (folder / "campaign.toml").write_text(CAMPAIGN.replace("WINDOW\n", fixed))
    return folder / "campaign.toml"
