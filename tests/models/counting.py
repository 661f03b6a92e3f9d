"""Occupancy counted in a plain GROMACS run of the mixture, with none of kappax's code."""

import MDAnalysis as mda
import numpy as np
from MDAnalysis.lib.distances import minimize_vectors

from helpers import RT
from models import mixture
from models.plain_gromacs import run_stages

BLOCKS, FORCE_CONSTANT, FAR_NM = 40, 2000, 1.1

COMMON = f"""{mixture.MDP}
verlet-buffer-tolerance = -1
coulombtype = reaction-field
tc-grps = System
ref-t = 300
"""
DYNAMICS = """
integrator = sd
dt = 0.02
pcoupl = C-rescale
nstpcouple = 4
nstxout-compressed = 100
"""


def simulate(gmx, folder, copies, nanoseconds):
    mixture.write_mixture(folder, "start", copies, cage=True)
    stages = {
        "minimised": f"{COMMON}integrator = steep\nnsteps = 200\n",
        "run": f"{COMMON}{DYNAMICS}ld-seed = {copies}\nnsteps = {50000 * nanoseconds}\n",
    }
    run_stages(gmx, folder, "start", "start", stages)


def distances(folder, shifts):
    """By frame, bead and well. The wells are shifted from the centre along an axis of the cage."""
    universe = mda.Universe(folder / "start.gro", folder / "run.xtc", to_guess=())
    for step in universe.trajectory[50:]:
        corners = minimize_vectors(step.positions[:8] - step.positions[0], step.dimensions)
        centre, axis = corners.mean(axis=0), corners[4:].mean(axis=0) - corners[:4].mean(axis=0)
        beads = step.positions[9:] - step.positions[0] - centre
        offsets = minimize_vectors(beads, step.dimensions) / 10
        yield np.linalg.norm(
            offsets[:, None] - np.outer(shifts, axis / np.linalg.norm(axis)), axis=-1
        )


def counted_ln_odds(gmx, folder, copies, nanoseconds, wall=mixture.WALL_NM, shifts=(0,)):
    """With its error, from blocks, and then the free x over the box's own.

    A copy on a wall counts with that wall's Boltzmann weight. The cage gathers copies on its
    outside, so the odds are scaled to the x of the box from that of the beads far from it.
    """
    folder = folder / f"unbiased-{copies}-copies-{nanoseconds}-ns"
    if not (folder / "run.gro").exists():
        simulate(gmx, folder, copies, nanoseconds)
    found = np.array(list(distances(folder, shifts)), float)
    excess, is_far = found[:, :copies] - wall, found.min(axis=2) > FAR_NM
    inside, outside = (
        np.exp(-FORCE_CONSTANT / 2 * (sign * excess).clip(0) ** 2 / RT) for sign in (1, -1)
    )
    inside, outside = 1 - (1 - inside).prod(axis=2), outside.prod(axis=2)
    empty = outside.prod(axis=1)
    occupied = (inside / outside).sum(axis=1) * empty
    free = is_far[:, :copies].sum(axis=1) / is_far.sum(axis=1) * mixture.BEADS / copies
    rows = np.c_[occupied, empty * free, empty]
    blocks = np.array([part.mean(axis=0) for part in np.array_split(rows, BLOCKS)])
    means = blocks.mean(axis=0)
    error = ((blocks / means) @ [1, -1, 0]).std(ddof=1) / BLOCKS**0.5
    return (np.log(means[0] / means[1]), error), means[1] / means[2]
