"""Small Martini bilayers of POPC and cholesterol, where one cholesterol is another's receptor."""

import tomlkit

from kappax.demo import lipids
from kappax.demo.assembly import assemble
from kappax.demo.campaign import write_demo
from models import neighbours

LIPIDS, PAIR = 36, neighbours.Pair("CHOL", "CHOL", neighbours.RIGID_BEADS, 0.35)
INCLUDES = ("martini3.itp", "W.itp", "POPC.itp", "CHOL.itp")


def plain_run(gmx, folder, copies, nanoseconds):
    """With that many cholesterols in each leaflet."""
    name = f"plain_{copies}"
    write_demo(folder / "demo")
    for file in INCLUDES:
        (folder / file).write_text((folder / "demo" / file).read_text())
    leaflet = [lipids.cholesterol()] * copies + [lipids.popc()] * (LIPIDS - copies)
    system = assemble(leaflet, round((0.36 * copies + 0.66 * (LIPIDS - copies)) ** 0.5, 2), 6)
    (folder / f"{name}_built.gro").write_text(system.gro(name))
    (folder / f"{name}.top").write_text(system.top(name, INCLUDES))
    return neighbours.plain_run(gmx, folder, name, nanoseconds)


def write_campaign(folder, names, sites=()):
    path = folder / ("campaign.toml" if sites else "bulk.toml")
    path.write_text(tomlkit.dumps(PAIR.campaign(["POPC", "CHOL"], names, sites, "not name C2")))
    return path
