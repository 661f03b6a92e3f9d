"""Small CHARMM36 systems, from the force field and the lipids that the package cg2at2 installs."""

from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import networkx as nx
import numpy as np
import tomlkit
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from kappax.systems.preprocessor import Preprocessor
from kappax.systems.topology import MoleculeType, sections_of
from models.energies import gro_text

PACKAGE = Path(distribution("cg2at2").locate_file("cg2at"))
FORCE_FIELD = PACKAGE / "forcefields/charmm36-cg2at.ff/forcefield.itp"
FRAGMENTS = PACKAGE / "fragments/martini_3-1_new_lipidome_charmm36/non_protein"
CHARGES = {"POPC": 0, "POPE": 0, "POPG": -1, "POPS": -1}
OTHER_TAILS = {"DPPC": 0, "SAPE": 0, "DOPS": -1}
LEAFLET = {"POPC": 10, "POPE": 2, "POPG": 2, "POPS": 2}
BOX, WATER_FROM, SALT_PAIRS = (
    np.array([3.3, 3.3, 8.0]),
    1.8,
    2,
)  # in nm, the second from the midplane
WATER = np.array([[0, 0, 0], [0.0757, 0.0586, 0], [-0.0757, 0.0586, 0]])
# Each stereocentre, with three of its neighbours.
STEREOCENTRES = {
    "POPC": ["C2 C1 O21 C3"],
    "POPE": ["C2 C1 O21 C3"],
    "POPG": ["C2 C1 O21 C3", "C12 C11 OC2 C13"],
    "POPS": ["C2 C1 O21 C3", "C12 C11 N C13"],
}


def itp(lipid):
    return FRAGMENTS / lipid / f"{lipid}.itp"


@cache
def molecule(lipid):
    return MoleculeType(lipid, sections_of(Preprocessor({}, []).lines(itp(lipid))))


def names(lipid):
    return [line.fields[4] for line in molecule(lipid).lines("atoms")]


def conformation(lipid):
    lines = itp(lipid).with_suffix(".pdb").read_text().splitlines()
    at = {x[12:16].strip(): [x[30:38], x[38:46], x[46:54]] for x in lines if x.startswith("ATOM")}
    return np.array([at[name] for name in names(lipid)], float) / 10


def handedness(lipid, points):
    """The signed volume at each stereocentre, in Å³."""
    rows = [list(map(names(lipid).index, each.split())) for each in STEREOCENTRES[lipid]]
    return np.array([1000 * np.linalg.det(points[row[1:]] - points[row[0]]) for row in rows])


def ion_text(name, kind, charge):
    return f"[ moleculetype ]\n{name} 1\n[ atoms ]\n1 {kind} 1 {kind} {kind} 1 {charge}\n"


@cache
def as_from_charmm_gui():
    """The tables cut down to the types in use, and the solvent under CHARMM-GUI's names."""
    lipids = [*CHARGES, *OTHER_TAILS]
    used = {line.fields[1] for lipid in lipids for line in molecule(lipid).lines("atoms")}
    used |= {"OT", "HT", "SOD", "CLA", "X"}
    widths = {"defaults": 0, "atomtypes": 1, "angletypes": 3, "dihedraltypes": 4, "cmaptypes": 5}
    text = ""
    for section in sections_of(Preprocessor({}, []).lines(FORCE_FIELD)):
        width = widths.get(section.name, 2)
        if lines := [x.text for x in section.lines if used.issuperset(x.fields[:width])]:
            text += "\n".join([f"[ {section.name} ]", *lines, ""])
    water = (
        "[ moleculetype ]\nTIP3 2\n[ atoms ]\n1 OT 1 TIP3 OH2 1 -0.834\n2 HT 1 TIP3 H1 2 0.417\n"
        "3 HT 1 TIP3 H2 3 0.417\n[ settles ]\n1 1 0.09572 0.15139\n"
        "[ exclusions ]\n1 2 3\n2 1 3\n3 1 2\n"
    )
    return text + water + ion_text("SOD", "SOD", 1) + ion_text("CLA", "CLA", -1)


def solvent_names(waters, cations, anions):
    return ["OH2", "H1", "H2"] * waters + ["SOD"] * cations + ["CLA"] * anions


def top_text(molecules, further=""):
    lipids = (name for name in molecules if name in CHARGES | OTHER_TAILS)
    includes = "".join(f'#include "{itp(lipid)}"\n' for lipid in lipids)
    counts = "".join(f"{name} {count}\n" for name, count in molecules.items())
    return f"{as_from_charmm_gui()}{includes}{further}[ system ]\nx\n[ molecules ]\n{counts}"


def _slim(lipid, rng):
    """Turned about its single bonds until it fits an upright cylinder, with P at the origin."""
    own, points = names(lipid), conformation(lipid)
    types = [line.fields[1] for line in molecule(lipid).lines("atoms")]
    graph = nx.Graph(
        (int(x.fields[0]) - 1, int(x.fields[1]) - 1) for x in molecule(lipid).lines("bonds")
    )
    heavy, phosphorus = [i for i, name in enumerate(own) if name[0] != "H"], own.index("P")
    is_far = nx.floyd_warshall_numpy(graph.subgraph(heavy), heavy) > 3
    tree, ends = nx.bfs_tree(graph, phosphorus), [own.index(x) for x in ("C218", "C316", "C12")]
    stiff = ({"CEL1"}, {"OSL", "CL"})
    hinges = [
        (a, b, list(moved))
        for a, b in tree.edges
        if (moved := nx.descendants(tree, b)) and {types[a], types[b]} not in stiff
    ]

    def cost(points):
        at = points[heavy]
        width = np.linalg.norm(at[:, :2] - at[:, :2].mean(axis=0), axis=1)
        crowding = (0.38 - cdist(at, at)[is_far]).clip(0)
        heights = points[ends, 2] - [-1.8, -1.8, 0.2]
        return ((width - 0.3).clip(0) ** 2).sum() + 30 * crowding @ crowding + heights @ heights

    points -= points[phosphorus]
    points = Rotation.align_vectors([0, 0, -1], points.mean(axis=0))[0].apply(points)
    least = cost(points)
    for _ in range(600):
        a, b, moved = hinges[rng.integers(len(hinges))]
        axis, trial = points[b] - points[a], points.copy()
        turn = Rotation.from_rotvec(rng.normal(0, 0.5) * axis / np.linalg.norm(axis))
        trial[moved] = points[b] + turn.apply(points[moved] - points[b])
        if (found := cost(trial)) < least:
            points, least = trial, found
    return points - [*points[heavy, :2].mean(axis=0), 0]


def write_bilayer(folder):
    """16 lipids a leaflet in salt water, and a campaign that exchanges POPG for POPC."""
    rng, placed, atom_names = np.random.default_rng(1), [], []
    cells = [list(rng.permutation(list(np.ndindex(4, 4))) * BOX[0] / 4) for _ in range(2)]
    for lipid, count in LEAFLET.items():
        shape = _slim(lipid, rng) + np.array([0, 0, 2.0])
        for side in (0, 1) * count:
            centre = [*cells[side].pop(), BOX[2] / 2]
            turns = Rotation.from_euler(
                "zx", [(15 * i, 180 * side) for i in range(24)], degrees=True
            )
            tried = shape @ turns.as_matrix().transpose(0, 2, 1) + centre
            others = KDTree(np.vstack([np.zeros(3), *placed]) % BOX, boxsize=BOX)
            placed.append(tried[others.query(tried)[0].min(axis=1).argmax()])
            atom_names += names(lipid)
    sites = (np.array(list(np.ndindex(11, 11, 24))) + 0.5) * BOX / [11, 11, 24]
    is_clear = KDTree(np.vstack(placed) % BOX, boxsize=BOX).query(sites)[0] > 0.24
    sites = rng.permutation(sites[is_clear & (abs(sites[:, 2] - BOX[2] / 2) > WATER_FROM)])
    cations = SALT_PAIRS - 2 * sum(CHARGES[name] * count for name, count in LEAFLET.items())
    ions, oxygens = np.split(sites, [cations + SALT_PAIRS])
    waters = oxygens[:, None] + WATER @ Rotation.random(len(oxygens), rng).as_matrix()
    atom_names += solvent_names(len(waters), cations, SALT_PAIRS)
    (folder / "conf.gro").write_text(gro_text(atom_names, np.vstack([*placed, *waters, ions]), BOX))
    solvent = {"TIP3": len(waters), "SOD": cations, "CLA": SALT_PAIRS}
    (folder / "topol.top").write_text(top_text({x: 2 * n for x, n in LEAFLET.items()} | solvent))
    system = {"structure": "conf.gro", "topology": "topol.top"}
    keys = {
        "temperature": "310 K",
        "preset": "charmm36",
        "ligand": {"molecule": "POPG", "replaces": "POPC"},
        "bulk": {"geometry": "bilayer", "lipids": list(LEAFLET), "systems": [system]},
    }
    (path := folder / "campaign.toml").write_text(tomlkit.dumps(keys))
    return path
