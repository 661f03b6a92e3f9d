"""A fluid of three kinds of bead, and a cage whose centre they compete for.

Only a plug at the cage's centre acts on them: it repels the solvent and, less so, the
rival. So each species has a κ of its own. `plug` is the σ that the solvent sees, which sets how
seldom it visits.
"""

from collections import Counter

import MDAnalysis as mda
import numpy as np
import tomlkit
from MDAnalysis.lib.distances import minimize_vectors

from helpers import RT
from models import counting, mixture
from models.files import force_field, molecule, write_system
from models.plain_gromacs import run_stages

BEADS, WALL_NM, RIVAL_SHARE, BLOCKS = 90, 0.18, 1 / 3, 40
PLUGS = {"often": 0.27, "seldom": 0.34}  # that the solvent visits the well
SPECIES = ("LIG", "RIV", "SOL")
# So thin a fluid passes through the cage every few picoseconds, and a count converges in seconds.
MDP = mixture.MDP.replace("ref-p = 1200", "ref-p = 350").replace("3e-4", "2e-3")
COMMON = counting.COMMON.replace(mixture.MDP, MDP)


def definitions(plug):
    pairs = {(a, b): (0.3, 0.6) for a in "LVS" for b in "LVS" if a <= b}
    pairs |= {("L", "S"): (0.3, 1.5), ("L", "V"): (0.3, 1.5), ("S", "V"): (0.33, 0.6)}
    pairs |= {("P", "S"): (plug, 0.3), ("P", "V"): (0.22, 0.3)}
    return (
        force_field(dict.fromkeys("LVSRP", 72), pairs)
        + molecule("CAG", "RRRRRRRRP", mixture.CAGE, 3000)
        + "".join(map(molecule, SPECIES, "LVS"))
    )


def counts(copies):
    rivals = round((BEADS - copies) * RIVAL_SHARE)
    return dict(zip(SPECIES, (copies, rivals, BEADS - copies - rivals), strict=True))


def write_fluid(folder, name, copies, plug, cage=False):
    points = mixture.places()[:BEADS] + mixture.SIDE / 2
    if cage:
        points[0] = mixture.SIDE / 2
    beads = list(zip(Counter(counts(copies)).elements(), points, strict=True))
    receptor = [("CAG", mixture.CAGE + mixture.SIDE / 2)] if cage else []
    return write_system(folder, name, definitions(plug), receptor + beads, mixture.SIDE)


def write_campaign(folder, copies, plug, *, exchanged=True):
    """At trace, and with that many copies of the ligand if that is more than one."""
    bulk = [write_fluid(folder, f"bulk_{n}", n, plug) for n in sorted({1, copies})]
    own, *alone = (
        write_fluid(folder, f"site_{n}", n, plug, True) for n in sorted({1, copies})[::-1]
    )
    keys = tomlkit.parse(mixture.CAMPAIGN.replace("WINDOW\n", "")).unwrap()
    keys["bulk"]["systems"] = bulk
    keys["sites"][0] |= own | {"dbc_wall": f"{WALL_NM} nm", "further_systems": alone}
    keys["ligand"] |= {"replaces": "SOL", "competitors": ["RIV"]} if exchanged else {}
    (folder / "fluid.mdp").write_text(MDP)
    (path := folder / f"{'exchange' if exchanged else 'decoupling'}.toml").write_text(
        tomlkit.dumps(keys)
    )
    return path


def _weights(folder, copies):
    """By frame, the mean number of each species in the well, with the wall's Boltzmann weight."""
    universe = mda.Universe(folder / "start.gro", folder / "run.xtc", to_guess=())
    ends = np.cumsum(list(counts(copies).values()))[:-1]
    for step in universe.trajectory[50:]:
        centre = minimize_vectors(step.positions[:8] - step.positions[0], step.dimensions).mean(0)
        apart = minimize_vectors(step.positions[9:] - step.positions[0] - centre, step.dimensions)
        excess = (np.linalg.norm(apart, axis=1) / 10 - WALL_NM).clip(0)
        inside = np.exp(-counting.FORCE_CONSTANT / 2 * excess**2 / RT)
        yield [part.sum() for part in np.split(inside, ends)]


class Count:
    """From plain GROMACS. Each result is a value and its error, from blocks."""

    def __init__(self, gmx, folder, copies, plug, nanoseconds):
        folder = folder / f"unbiased-{copies}-copies-{nanoseconds}-ns"
        write_fluid(folder, "start", copies, plug, cage=True)
        steps = f"ld-seed = {copies}\nnsteps = {50000 * nanoseconds}\n"
        stages = {
            "minimised": f"{COMMON}integrator = steep\nnsteps = 200\n",
            "run": f"{COMMON}{counting.DYNAMICS}{steps}",
        }
        run_stages(gmx, folder, "start", "start", stages)
        parts = np.array_split(list(_weights(folder, copies)), BLOCKS)
        self.blocks, self.copies = np.array([part.mean(axis=0) for part in parts], float), copies

    def _of(self, function):
        left_out = (self.blocks.sum(axis=0) - self.blocks) / (BLOCKS - 1)  # the jackknife
        values = [function(dict(zip(SPECIES, row, strict=True))) for row in left_out]
        return np.mean(values), np.std(values) * (BLOCKS - 1) ** 0.5

    def ln_selectivity(self, name):
        n = counts(self.copies)
        return self._of(lambda p: np.log(p[name] / n[name] * n["SOL"] / p["SOL"]))

    def ln_kappa(self):
        return self._of(lambda p: np.log(p["LIG"] / (1 - p["LIG"]) * BEADS / self.copies))

    def ln_share(self, name):
        """None is the empty well."""
        return self._of(lambda p: np.log(p[name] if name else 1 - sum(p.values())))
