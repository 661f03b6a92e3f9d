"""A model bilayer with no slow motions, and a two-bead amphiphile that tilts and sinks in it.

The beads are those of a dense gas. Soft tethers along z keep the lipids in their two leaflets,
within which they flow. In a Martini bilayer the ligand's depth and the area take nanoseconds to
relax, and the same precision would cost many times as much.
"""

from itertools import product

import numpy as np

from models import mixture
from models.files import force_field, molecule, write_system

SIDE, HEIGHT = 2.3, 3.4

DEFINITIONS = (
    force_field(
        dict.fromkeys("HT", 72),
        {("H", "H"): (0.3, 0.9), ("T", "T"): (0.3, 0.9), ("H", "T"): (0.35, 0.4)},
    )
    + molecule("LIP", "HTT", 0.3 * np.eye(3)[:1] * np.arange(3)[:, None], 1000)
    + "[ position_restraints ]\n1 2 5 0.1 300\n3 2 5 0.1 300\n"
    + molecule("AMP", "HT", 0.3 * np.eye(3)[:1] * np.arange(2)[:, None], 2000)
    + molecule("SOL", "H")
)

CAMPAIGN = """\
temperature = "300 K"
preset = "martini3"
mdp = "fluid.mdp"
replicas = 1

[ligand]
molecule = "AMP"

[bulk]
geometry = "bilayer"
lipids = ["LIP"]
head = "name AMP1"
tail = "name AMP2"
systems = [{structure = "bilayer.gro", topology = "bilayer.top"}]

[sampling]
equilibration = "100 ps"
segment = "2 ns"
interval = "0.2 ps"
lambda_step = 0.05
lambdas = [0, 0.4, 0.6, 0.75, 0.85, 1]
"""


def write_campaign(folder):
    grid = list(product((np.arange(6) + 0.5) * SIDE / 6, repeat=2))

    def upright(name, places, heights):
        return [
            (name, np.array([[x, y, HEIGHT / 2 + side * z] for z in heights]))
            for side in (1, -1)
            for x, y in places
        ]

    molecules = upright("AMP", grid[::5], (0.75, 0.45))
    molecules += upright("LIP", [p for i, p in enumerate(grid) if i % 5], (0.75, 0.45, 0.15))
    molecules += upright("SOL", grid, [1.15]) + upright("SOL", grid[::2], [1.5])
    write_system(folder, "bilayer", DEFINITIONS, molecules, SIDE, HEIGHT)
    mdp = mixture.MDP.replace("1200", "1200 1200").replace("3e-4", "3e-4 0")
    (folder / "fluid.mdp").write_text(mdp)
    (folder / "campaign.toml").write_text(CAMPAIGN)
    return folder / "campaign.toml"
