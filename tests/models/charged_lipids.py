"""A small salty Martini 3 bilayer of POPC, POPE and POPG, with a cholesterol as its receptor.

The lipids are those of Souza et al., Nature Methods 18, 382 (2021).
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

LEAFLET = {"POPG": 7, "CHOL": 6, "POPE": 6, "POPC": 11}
LIPIDS, SALT_PAIRS, NAME = sum(LEAFLET.values()), 4, "plain"
CORE, WALL_NM = slice(1, 4), 0.4  # PO4, GL1 and GL2
PAIRS = {name: neighbours.Pair("CHOL", name, CORE, WALL_NM) for name in ("POPG", "POPE", "POPC")}


def _with_head(name, head, length):
    popc = lipids.popc()
    beads = [head, *(replace(bead, residue=name) for bead in popc.beads[1:])]
    bonds = [(head.name, "PO4", 1, length, 7000), *popc.terms["bonds"][1:]]
    return Molecule(name, beads, popc.shape, popc.terms | {"bonds": bonds})


def _ion(name, charge):
    return Molecule(name, [Bead(name, "TQ5", name, charge=charge)], np.zeros((1, 3)))


def write_built(folder):
    pg = _with_head("POPG", Bead("GL0", "P4", "POPG"), 0.36)
    pe = _with_head("POPE", Bead("NH3", "Q4p", "POPE", charge=1), 0.33)
    ions = [_ion("NA", 1)] * (2 * LEAFLET["POPG"] + SALT_PAIRS)
    ions += [_ion("CL", -1)] * SALT_PAIRS
    molecules = {
        m.name: m for m in (pg, pe, lipids.cholesterol(), lipids.popc(), lipids.WATER, *ions)
    }
    paths = [folder / f"{name}.itp" for name in molecules]
    for path, molecule in zip(paths, molecules.values(), strict=True):
        path.write_text(molecule.itp())
    tables = [x for x in itp_files(fetched(BEAD_TABLES[1])) if "[ defaults ]" in x.read_text()]
    martini = read_files(tables + paths, "Martini 3")
    (folder / "martini3.itp").write_text(martini.parameters_text(map(martini.molecule, molecules)))
    leaflet = [molecules[name] for name, count in LEAFLET.items() for _ in range(count)]
    with patch.object(assembly, "_BOX_HEIGHT_NM", 8.0):  # for the counter-ion to stay clear
        system = assembly.assemble(leaflet, 4.2, 6)
        places = np.random.default_rng(1).permutation(len(system.molecules) - 2 * LIPIDS)
        water = [system.molecules[2 * LIPIDS + place] for place in places]
        salt = [(ion, point) for ion, (_, point) in zip(ions, water, strict=False)]
        system.molecules[2 * LIPIDS :] = salt + water[len(ions) :]
        (folder / f"{NAME}_built.gro").write_text(system.gro(NAME))
    includes = ["martini3.itp", *(path.name for path in paths)]
    (folder / f"{NAME}.top").write_text(system.top(NAME, includes))


def plain_run(gmx, folder, nanoseconds):
    write_built(folder)
    return neighbours.plain_run(gmx, folder, NAME, nanoseconds)


def write_campaign(folder, site):
    keys = PAIRS["POPG"].campaign(list(LEAFLET), [NAME], [site], "name PO4 GL1 GL2")
    keys["ligand"] |= {"replaces": "POPC", "competitors": ["POPE"]}
    (path := folder / "campaign.toml").write_text(tomlkit.dumps(keys))
    return path
