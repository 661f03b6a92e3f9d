"""A ring that binds one kind of bead strongly, in an ideal fluid of two kinds.

Its independent answers come from plain GROMACS runs, and use none of kappax's code.
"""

import MDAnalysis as mda
import numpy as np
import tomlkit
from MDAnalysis.lib.distances import distance_array, minimize_vectors

from helpers import RT
from models import mixture
from models.files import force_field, molecule, write_system
from models.plain_gromacs import run_stages

WALL_NM, FORCE_CONSTANT, CUTOFF_NM, SIGMA_NM, BLOCKS = 0.1, 2000, 0.6, 0.3, 10
_REACH_NM, _IN_WELL, _IN_BULK = 0.22, 300, 60  # insertions in each frame
_FAR_NM, _RADIUS_NM, _FLUID_EPSILON = 1.1, 0.337, 0.6
_TURNS = np.exp(2j * np.pi * np.arange(8) / 8)
# Nothing feels the ninth bead, which tells the ring's two faces apart.
SHAPE = np.vstack([_RADIUS_NM * np.c_[_TURNS.real, _TURNS.imag, np.zeros(8)], [0, 0, 0.3]])
MDP = mixture.MDP.replace("compressibility = 3e-4\ntau-p = 2\n", "nstpcouple = 5\n")
MDP += "verlet-buffer-tolerance = -1\n"
SAMPLING = {
    "equilibration": "50 ps",
    "survey": "100 ps",
    "window": "100 ps",
    "restraint_window": "60 ps",
    "interval": "0.2 ps",
    "lambda_step": 0.05,
    "lambdas": [0, 0.2, 0.45, 0.65, 0.8, 0.9, 1],
}
DYNAMICS = """
integrator = sd
dt = 0.02
ld-seed = 1
pcoupl = C-rescale
tau-p = 4
compressibility = 3e-4
nstxout-compressed = 25
compressed-x-precision = 10000
"""


def write_box(folder, depth, copies, *, with_ring=True):
    """`depth` is the ε between the ring and the ligand. The first copy starts in the ring."""
    epsilons = dict.fromkeys(("LL", "SS", "LS"), _FLUID_EPSILON) | {"RL": depth, "RS": 0.3}
    pairs = {tuple(pair): (SIGMA_NM, epsilon) for pair, epsilon in epsilons.items()}
    definitions = force_field(dict.fromkeys("LSRP", 72), pairs) + molecule("LIG", "L")
    definitions += molecule("SOL", "S") + molecule("CAG", "R" * 8 + "P", SHAPE, 3000)
    points, middle = mixture.places(), mixture.SIDE / 2
    points[0] *= not with_ring
    fluid = [("LIG" if i < copies else "SOL", point + middle) for i, point in enumerate(points)]
    name, receptor = (f"site{copies}", [("CAG", SHAPE + middle)]) if with_ring else ("bulk", [])
    return write_system(folder, name, definitions, receptor + fluid, mixture.SIDE)


def write_campaign(folder, depth, crowds):
    """It has the same ring several times, with each of the `crowds` as its number of copies."""
    pose = {"ligand": "resid 2", "fit_atoms": "resname CAG and not name CAG9"}
    pose |= {"reference": "input", "dbc_wall": f"{WALL_NM} nm"}
    bulk = write_box(folder, depth, 1, with_ring=False)
    keys = {"temperature": "300 K", "preset": "martini3", "mdp": "fluid.mdp", "replicas": 1}
    keys |= {
        "ligand": {"molecule": "LIG"},
        "bulk": {"geometry": "solution", "max_fraction": 0.4, "systems": [bulk]},
        "sites": [{"name": f"with{n}"} | write_box(folder, depth, n) | pose for n in crowds],
        "sampling": SAMPLING,
        "restraints": {"bound_cutoff": "3 A"},
    }
    (folder / "fluid.mdp").write_text(MDP)
    (path := folder / "campaign.toml").write_text(tomlkit.dumps(keys))
    return path


def plain_run(gmx, folder, name, system, picoseconds, *, without_ligand=False):
    """Its frames. The one ligand of the `system` can be turned into solvent."""
    topology = (folder / f"{system}.top").read_text()
    (folder / f"{name}.top").write_text(
        topology.replace("1 L 1 LIG", "1 S 1 LIG") if without_ligand else topology
    )
    common = (folder / "fluid.mdp").read_text() + "coulombtype = reaction-field\n"
    common += "tc-grps = System\nref-t = 300\n"
    stages = {
        f"{name}_start": f"{common}integrator = steep\nnsteps = 200\n",
        name: f"{common}{DYNAMICS}nsteps = {50 * picoseconds}\n",
    }
    run_stages(gmx, folder, system, name, stages)
    universe = mda.Universe(folder / f"{system}.gro", folder / f"{name}.xtc", to_guess=())
    return universe.trajectory[100:]


def _ring_centre(step):
    ring = step.positions[:8]
    return ring[0] + minimize_vectors(ring - ring[0], step.dimensions).mean(axis=0)


def _wall_weight(excess):
    return np.exp(-FORCE_CONSTANT / 2 * excess.clip(0) ** 2 / RT)


def _ln_ratio(rows):
    """Of the means of two columns, with its error from blocks."""
    blocks = np.array([part.mean(axis=0) for part in np.array_split(np.array(rows), BLOCKS)])
    means = blocks.mean(axis=0)
    return np.log(means[0] / means[1]), ((blocks / means) @ [1, -1]).std(ddof=1) / BLOCKS**0.5


def inserted_ln_kappa(frames, depth):
    """Widom's insertion into the well, over that into the solvent far from the ring."""
    rng, rows = np.random.default_rng(1), []
    for step in frames:
        epsilon = np.r_[[depth] * 8, 0, [_FLUID_EPSILON] * (len(step.positions) - 9)]
        box, centre = step.dimensions, _ring_centre(step)
        radii, directions = rng.uniform(0, _REACH_NM, _IN_WELL), rng.normal(size=(_IN_WELL, 3))
        near = centre + 10 * directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
        far = centre + box[:3] * (0.5 + rng.uniform(-0.15, 0.15, (_IN_BULK, 3)))
        distances = distance_array(np.vstack([near, far]), step.positions, box) / 10
        sixth = (SIGMA_NM / distances.clip(0.05, CUTOFF_NM)) ** 6
        shift = (SIGMA_NM / CUTOFF_NM) ** 12 - (SIGMA_NM / CUTOFF_NM) ** 6
        boltzmann = np.exp(-4 * (sixth**2 - sixth - shift) @ epsilon / RT)
        shells = 4 * np.pi * radii**2 * _REACH_NM * _wall_weight(radii - WALL_NM)
        density = (len(step.positions) - 9) / (box[:3].prod() / 1000)
        rows.append((density * (shells * boltzmann[:_IN_WELL]).mean(), boltzmann[_IN_WELL:].mean()))
    return _ln_ratio(rows)


def free_fraction(frames, copies):
    """With its error. The ring's outside holds many copies, so it is taken beyond their reach."""
    rows = []
    for step in frames:
        distances = distance_array(_ring_centre(step), step.positions[9:], step.dimensions)[0]
        is_far = distances / 10 > _FAR_NM
        rows.append((is_far[:copies].sum(), is_far.sum()))
    ln_fraction, error = _ln_ratio(rows)
    return np.exp(ln_fraction), np.exp(ln_fraction) * error


def counted_ln_odds(frames, copies):
    """A copy on a wall counts with that wall's Boltzmann weight."""
    rows = []
    for step in frames:
        ligands = step.positions[9 : 9 + copies]
        excess = distance_array(_ring_centre(step), ligands, step.dimensions)[0] / 10 - WALL_NM
        inside, outside = _wall_weight(excess), _wall_weight(-excess)
        rows.append(((inside / outside).sum() * outside.prod(), outside.prod()))
    return _ln_ratio(rows)
