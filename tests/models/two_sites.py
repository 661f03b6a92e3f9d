"""An ideal mixture of large beads, and a cage with two rooms that barely hold one bead each.

A ligand in one room is in the way of a ligand in the other, which couples the two sites. A plug
in each room keeps the solvent out. One end of the cage attracts more than the other, and the
mutant's cage attracts less throughout. The answers here use none of kappax's code.
"""

from itertools import product

import MDAnalysis as mda
import numpy as np
import tomlkit
from MDAnalysis.lib.distances import distance_array, minimize_vectors

from helpers import RT
from models import counting, mixture
from models.files import force_field, molecule, write_system
from models.plain_gromacs import run_stages

BEADS, SIDE, WALL_NM, CUTOFF_NM, BLOCKS = 64, 2.8, 0.2, 0.6, 20
STATES = ("neither", "first", "second", "both")
ROOMS = np.array([[-0.2, 0, 0], [0.2, 0, 0]])
FRAME = np.array(list(product((-0.4, 0, 0.4), (-0.22, 0.22), (-0.22, 0.22))))
CAGE = np.vstack([FRAME, ROOMS])
RECEPTORS = {"wild": "AAAABBBBBBBBPP", "mutant": "CCCCCCCCCCCCPP"}
LARGE, OF_CAGE = (0.52, 0.6), {"A": (0.28, 2.8), "B": (0.28, 2.1), "C": (0.28, 0.6)}
MASSES = dict.fromkeys("ABCP", 72) | dict.fromkeys("LS", 36)  # light ones come and go sooner
PAIRS = dict.fromkeys([("L", "L"), ("L", "S"), ("S", "S"), ("P", "S")], LARGE)
PAIRS |= {(kind, "L"): pair for kind, pair in OF_CAGE.items()}
MDP = mixture.MDP.replace("ref-p = 1200", "ref-p = 300").replace("3e-4", "6e-4")
# Once in many nanoseconds, two beads would overlap before a later pair list saw them.
COMMON = counting.COMMON.replace(mixture.MDP, MDP.replace("nstlist = 15", "nstlist = 8"))
_FAR_NM, _REACH_NM, _IN_WELL = 1.1, 0.32, 60  # the last are insertions in each frame


def write_fluid(folder, name, copies, receptor=None, bound=2):
    """`bound` of the copies start in the rooms, as residues 2 and 3."""
    line = (np.arange(5) - 2) * SIDE / 5
    grid = np.array(list(product(line, repeat=3)))
    grid = grid[np.argsort(-np.linalg.norm(grid, axis=1), kind="stable")[:100]]
    points = np.random.default_rng(0).permutation(grid)[:BEADS]
    if receptor:
        points[:bound] = ROOMS[:bound]
    beads = [("LIG" if i < copies else "SOL", p + SIDE / 2) for i, p in enumerate(points)]
    definitions = force_field(MASSES, PAIRS) + molecule("LIG", "L")
    definitions += molecule("SOL", "S")
    definitions += molecule("CAG", RECEPTORS[receptor], CAGE, 3000) if receptor else ""
    cage = [("CAG", CAGE + SIDE / 2)] if receptor else []
    return write_system(folder, name, definitions, cage + beads, SIDE)


def write_campaign(folder, copies):
    """The wild type's two rooms with that many copies, and the mutant's first at trace."""
    keys = tomlkit.parse(mixture.CAMPAIGN.replace("WINDOW\n", "")).unwrap()
    keys["bulk"]["systems"] = [write_fluid(folder, "bulk", 1)]
    site = keys["sites"][0] | {"fit_atoms": "resname CAG and not name CAG13 CAG14"}
    site["dbc_wall"] = f"{WALL_NM} nm"
    wild = {"name": "first", "neighbour": {"name": "second", "ligand": "resid 3"}}
    mutant = {"name": "mutant", "definition_from": "first"}
    keys["sites"] = [
        site | write_fluid(folder, "wild", copies, "wild") | wild,
        site | write_fluid(folder, "mutant", 1, "mutant", bound=1) | mutant,
    ]
    (folder / "fluid.mdp").write_text(MDP)
    (folder / "campaign.toml").write_text(tomlkit.dumps(keys))
    return folder / "campaign.toml"


def plain_run(gmx, folder, copies, picoseconds):
    """Each frame of the wild type, with the centres of its two rooms. Lengths are in Å."""
    folder = folder / f"unbiased-{copies}-copies-{picoseconds}-ps"
    write_fluid(folder, "start", copies, "wild", bound=min(copies, 2))
    steps = f"ld-seed = {copies + 1}\nnsteps = {50 * picoseconds}\n"
    stages = {
        "minimised": f"{COMMON}integrator = steep\nnsteps = 200\n",
        "run": f"{COMMON}{counting.DYNAMICS}{steps}",
    }
    run_stages(gmx, folder, "start", "start", stages)
    universe = mda.Universe(folder / "start.gro", folder / "run.xtc", to_guess=())
    for step in universe.trajectory[50:]:
        frame = step.positions[:12]
        frame = frame[0] + minimize_vectors(frame - frame[0], step.dimensions)
        axis = frame[8:].mean(axis=0) - frame[:4].mean(axis=0)
        yield step, frame.mean(axis=0) + 10 * ROOMS[:, :1] * axis / np.linalg.norm(axis)


def _weight(excess):
    return np.exp(-counting.FORCE_CONSTANT / 2 * excess.clip(0) ** 2 / RT)


class Blocks:
    """Means of columns. A function of them gets its error by the jackknife."""

    def __init__(self, rows):
        parts = np.array_split(np.array(rows, float), BLOCKS)
        self.means = np.array([part.mean(axis=0) for part in parts])

    def of(self, function):
        left_out = (self.means.sum(axis=0) - self.means) / (BLOCKS - 1)
        values = [function(row) for row in left_out]
        return np.mean(values), np.std(values) * (BLOCKS - 1) ** 0.5


def counted_states(frames, copies):
    """The x that the count stands for, and the weights of the four states.

    A box has one copy fewer for the second site than for the first, which a reservoir has not. In
    an ideal mixture, that is a factor of known size. The cage gathers copies on its outside too, so
    x is scaled to their share of the beads that are far from it.
    """
    found = [distance_array(rooms, s.positions[14:], s.dimensions) / 10 for s, rooms in frames]
    distances, is_far = np.array(found)[..., :copies], np.min(found, axis=1) > _FAR_NM
    inside, outside = _weight(distances - WALL_NM), _weight(WALL_NM - distances).prod(axis=1)
    neither, (first, second) = outside.prod(axis=1), (inside / outside[:, None]).transpose(1, 0, 2)
    both = ((first[:, :, None] * second[:, None]) * (1 - np.eye(copies))).sum(axis=(1, 2))
    alone = first.sum(axis=1), (second * (1 - inside[:, 0])).sum(axis=1)
    x = (copies - 1.5) / (BEADS - 1.5)
    once = x * BEADS / copies
    twice = once * x * (BEADS - 1) / (copies - 1)
    weights = np.c_[np.ones(len(both)), once * np.c_[alone], twice * both]
    bound = (distances < WALL_NM).any(axis=1).sum(axis=1).mean()
    free = is_far[:, :copies].sum() / is_far.sum() * (BEADS - bound) / (copies - bound)
    return x * free, Blocks(neither[:, None] * weights)


def _boltzmann(points, step, receptor):
    """Of a ligand at each of these points."""
    pairs = [OF_CAGE.get(kind, (0.3, 0)) for kind in RECEPTORS[receptor]] + [LARGE] * BEADS
    sigma, epsilon = np.transpose(pairs)
    distances = distance_array(points, step.positions, step.dimensions) / 10
    sixth, last = (sigma / distances.clip(0.05, CUTOFF_NM)) ** 6, (sigma / CUTOFF_NM) ** 6
    return np.exp(-4 * (sixth**2 - sixth - last**2 + last) @ epsilon / RT)


def inserted_volumes(frames):
    """Of the first room in the wild type and in the mutant, by Widom's insertion with no ligand.

    The solvent does not tell the two cages apart, so one run serves both.
    """
    rng, rows = np.random.default_rng(1), []
    for step, rooms in frames:
        radii, directions = rng.uniform(0, _REACH_NM, _IN_WELL), rng.normal(size=(_IN_WELL, 3))
        points = rooms[0] + 10 * directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
        shells = radii**2 * _weight(radii - WALL_NM)
        rows.append([shells @ _boltzmann(points, step, receptor) for receptor in RECEPTORS])
    return Blocks(rows)
