"""A small Martini 3 amphiphile in POPC: quick to decouple, and free to tilt and to sink."""

import numpy as np

from kappax.demo import lipids
from kappax.demo.assembly import assemble
from kappax.demo.campaign import write_demo
from kappax.demo.molecule import Bead, Molecule

AMPHIPHILE = Molecule(
    "AMP",
    [Bead("HD", "SN4a", "AMP"), Bead("TL", "TC2", "AMP")],
    np.array([[0, 0, 1.4], [0, 0, 1.0]]),
    {"bonds": [("HD", "TL", 1, 0.4, 5000)]},
)

CAMPAIGN = """\
temperature = "300 K"
preset = "martini3"
replicas = 1

[ligand]
molecule = "AMP"

[bulk]
geometry = "bilayer"
lipids = ["POPC"]
head = "name HD"
tail = "name TL"
systems = [{structure = "amphiphile.gro", topology = "amphiphile.top"}]

[sampling]
equilibration = "300 ps"
survey = "3 ns"
window = "1 ns"
interval = "0.4 ps"
lambda_step = 0.05
lambdas = [0, 0.35, 0.55, 0.7, 0.8, 0.9, 1]
"""


def write_campaign(folder):
    write_demo(folder)  # for its force field and lipids
    system = assemble([AMPHIPHILE] * 8 + [lipids.popc()] * 17, 3.45, 5)
    includes = ["martini3.itp", "W.itp", "POPC.itp", "AMP.itp"]
    (folder / "AMP.itp").write_text(AMPHIPHILE.itp())
    (folder / "amphiphile.gro").write_text(system.gro("amphiphile"))
    (folder / "amphiphile.top").write_text(system.top("amphiphile", includes))
    (folder / "amphiphile.toml").write_text(CAMPAIGN)
    return folder / "amphiphile.toml"
