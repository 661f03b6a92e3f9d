"""A small salty Martini 3 bilayer of POPC, an anionic PG, and a cationic sterol as its receptor.

The PG is the short dioctanoyl one, DTPG, of Souza et al., Nature Methods 18, 382 (2021). The sterol
is cholesterol with a choline's bead for its head.
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import tomlkit

from kappax.building.force_field import itp_files, read_files
from kappax.building.martini_files import fetched
from kappax.building.martini_releases import BEAD_TABLES
from kappax.demo import assembly, lipids
from kappax.demo.molecule import Bead, Molecule
from models import neighbours

LIPIDS, COPIES, STEROLS, SALT_PAIRS = 25, 4, 5, 4
PAIR, NAME = neighbours.Pair("DCH", "DTPG", 4, 0.45), "plain"


def _pg():
    popc = lipids.popc()
    head = Bead("GL0", "P4", "DTPG")
    beads = {bead.name: replace(bead, residue="DTPG") for bead in popc.beads}
    beads |= {"NC3": head, "D2A": Bead("C2A", "C1", "DTPG")}
    kept = [name for name in beads if name[1] not in "34" or name.startswith(("PO", "NC"))]

    def renamed(term):
        return [beads[x].name if isinstance(x, str) else x for x in term]

    terms = {
        kind: [renamed(t) for t in listed if all(x in kept for x in t if isinstance(x, str))]
        for kind, listed in popc.terms.items()
    }
    terms["bonds"][0] = ("GL0", "PO4", 1, 0.36, 7000)
    shape = popc.shape[[list(beads).index(name) for name in kept]]
    return Molecule("DTPG", [beads[name] for name in kept], shape, terms)


def _cationic_sterol():
    model = lipids.cholesterol()
    head, *rest = (replace(bead, residue="DCH") for bead in model.beads)
    return replace(model, name="DCH", beads=[replace(head, type="Q1", charge=1), *rest])


def _ion(name, charge):
    return Molecule(name, [Bead(name, "TQ5", name, charge=charge)], np.zeros((1, 3)))


def plain_run(gmx, folder, nanoseconds):
    pg, sterol, popc = _pg(), _cationic_sterol(), lipids.popc()
    ions = [_ion("NA", 1)] * (2 * COPIES + SALT_PAIRS) + [_ion("CL", -1)] * (
        2 * STEROLS + SALT_PAIRS
    )
    molecules = {each.name: each for each in (pg, sterol, popc, lipids.WATER, *ions)}
    paths = [folder / f"{name}.itp" for name in molecules]
    for path, molecule in zip(paths, molecules.values(), strict=True):
        path.write_text(molecule.itp())
    tables = [x for x in itp_files(fetched(BEAD_TABLES[1])) if "[ defaults ]" in x.read_text()]
    martini = read_files(tables + paths, "Martini 3")
    (folder / "martini3.itp").write_text(martini.parameters_text(map(martini.molecule, molecules)))
    leaflet = [pg] * COPIES + [sterol] * STEROLS + [popc] * (LIPIDS - COPIES - STEROLS)
    with patch.object(assembly, "_BOX_HEIGHT_NM", 8.0):  # for the counter-ion to stay clear
        system = assembly.assemble(leaflet, 3.85, 5)
        places = np.random.default_rng(1).permutation(len(system.molecules) - 2 * LIPIDS)
        water = [system.molecules[2 * LIPIDS + place] for place in places]
        salt = [(ion, point) for ion, (_, point) in zip(ions, water, strict=False)]
        system.molecules[2 * LIPIDS :] = salt + water[len(ions) :]
        (folder / f"{NAME}_built.gro").write_text(system.gro(NAME))
    includes = ["martini3.itp", *(path.name for path in paths)]
    (folder / f"{NAME}.top").write_text(system.top(NAME, includes))
    return neighbours.plain_run(gmx, folder, NAME, nanoseconds)


def write_campaign(folder, site):
    keys = PAIR.campaign(["POPC", "DCH", "DTPG"], [NAME], [site], "name GL0 PO4 GL1 GL2")
    (path := folder / "campaign.toml").write_text(tomlkit.dumps(keys))
    return path
