"""Count how often a lipid lies in one pose beside a sterol, in a plain run of a bilayer.

Every sterol is a receptor, so a count converges in minutes. It uses none of kappax's geometry, and
another thermostat than kappax does.
"""

from dataclasses import dataclass
from itertools import islice

import MDAnalysis as mda
import numpy as np
from MDAnalysis.lib.distances import minimize_vectors

from helpers import RT
from models.plain_gromacs import run_stages

RIGID_BEADS, FORCE_CONSTANT, BLOCKS, SETTLING_FRAMES = slice(8), 2000, 10, 200

COMMON = """
coulombtype = reaction-field
rcoulomb = 1.1
epsilon-r = 15
rvdw = 1.1
verlet-buffer-tolerance = -1
rlist = 1.35
nstlist = 20
lincs-order = 8
lincs-iter = 2
"""
DYNAMICS = """
tcoupl = v-rescale
tc-grps = System
tau-t = 1
ref-t = 300
pcoupl = C-rescale
pcoupltype = semiisotropic
tau-p = 4
nstpcouple = 5
ref-p = 1 1
compressibility = 3e-4 3e-4
ld-seed = 1
"""


def plain_run(gmx, folder, name, nanoseconds):
    """From NAME_built.gro, with a frame every 10 ps."""
    stages = {
        f"{name}_minimised": "integrator = steep\nnsteps = 500\ndefine = -DFLEXIBLE",
        f"{name}_settled": f"{DYNAMICS}dt = 0.005\nnsteps = 4000",
        name: f"{DYNAMICS}dt = 0.02\nnsteps = {50000 * nanoseconds}\nnstxout-compressed = 500",
    }
    run_stages(gmx, folder, f"{name}_built", name, {k: COMMON + v for k, v in stages.items()})
    return name


def _whole(universe, name, beads):
    """That slice of the beads of every such molecule, in nm."""
    atoms = universe.select_atoms(f"resname {name}")
    points = atoms.positions.reshape(atoms.n_residues, -1, 3)[:, beads]
    offsets = minimize_vectors((points - points[:, :1]).reshape(-1, 3), universe.dimensions)
    return (points[:, :1] + offsets.reshape(points.shape)) / 10


def _frames(folder, name):
    universe = mda.Universe(folder / f"{name}_built.gro", folder / f"{name}.xtc", to_guess=())
    return (universe for _ in universe.trajectory[SETTLING_FRAMES:])


def dbc_from(pose, seen):
    return np.sqrt(((seen - pose) ** 2).sum(axis=-1).mean(axis=-1))


def ln_ratio(numerator, denominator):
    """Of the means of two series, with its error from blocks."""
    both = np.c_[numerator, denominator]
    blocks = np.array([part.mean(axis=0) for part in np.array_split(both, BLOCKS)])
    means = blocks.mean(axis=0)
    return np.log(means[0] / means[1]), ((blocks / means) @ [1, -1]).std(ddof=1) / BLOCKS**0.5


@dataclass(frozen=True)
class Pair:
    sterol: str
    ligand: str
    dbc_beads: slice
    wall_nm: float

    def _view(self, universe):
        """By receptor and copy, in axes that are fixed in the receptor's rigid beads."""
        sterols, box = _whole(universe, self.sterol, RIGID_BEADS), universe.dimensions[:3] / 10
        ligands = _whole(universe, self.ligand, self.dbc_beads)
        centres = ligands.mean(axis=1)
        apart = centres[None] - sterols.mean(axis=1)[:, None]
        apart -= box * np.round(apart / box)
        along, across = sterols[:, 0] - sterols[:, 7], sterols[:, 1] - sterols[:, 2]
        axes = np.stack([along, normal := np.cross(along, across), np.cross(along, normal)], -1)
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        seen = (apart[:, :, None] + (ligands - centres[:, None])[None]) @ axes[:, None]
        if self.sterol == self.ligand:
            seen[np.diag_indices(len(sterols))] = 99
        return seen

    def neighbours(self, folder, name):
        """By frame, receptor, copy, bead and axis. The receptor is rigid, so this equals a fit."""
        return np.array(list(map(self._view, _frames(folder, name))), np.float32)

    def commonest_pose(self, seen, within_nm=1):
        near = seen[np.linalg.norm(seen.mean(axis=-2), axis=-1) < within_nm]
        sample = near[np.random.default_rng(1).choice(len(near), min(3000, len(near)), False)]
        return max(sample[:500], key=lambda pose: (dbc_from(pose, sample) < self.wall_nm).sum())

    def share_of_a_copy(self, pose, seen):
        """By frame, the chance that a given copy is in a given receptor's well."""
        excess = (dbc_from(pose, seen).astype(float) - self.wall_nm).clip(0)
        return np.exp(-FORCE_CONSTANT / 2 * excess**2 / RT).mean(axis=(1, 2))

    def counted_ln_odds(self, pose, seen):
        """With its error, from blocks. A copy on a wall counts with the wall's Boltzmann weight."""
        excess = dbc_from(pose, seen).astype(float) - self.wall_nm
        # The cap keeps a copy deep inside a wide wall from giving 0/0.
        inside, outside = (
            np.exp(-(FORCE_CONSTANT / 2 * (sign * excess).clip(0) ** 2 / RT).clip(max=300))
            for sign in (1, -1)
        )
        empty = outside.prod(axis=2)
        occupied = (inside / outside).sum(axis=2) * empty
        return ln_ratio(occupied.mean(axis=1), empty.mean(axis=1))

    def write_site(self, folder, name, pose, seen):
        """The frame that comes nearest to the pose, with its receptor as a type of its own."""
        frame, which, copy = np.unravel_index(dbc_from(pose, seen).argmin(), seen.shape[:3])
        universe = next(islice(_frames(folder, name), frame, None))
        receptor, bound = (
            universe.select_atoms(f"resname {kind}").residues[index]
            for kind, index in ((self.sterol, which), (self.ligand, copy))
        )
        receptor.resname = "RCH"
        kinds = dict.fromkeys(["RCH", self.ligand, *universe.residues.resnames])
        groups = {kind: universe.select_atoms(f"resname {kind}") for kind in kinds}
        groups[self.ligand] = bound.atoms + (groups[self.ligand] - bound.atoms)
        sum(groups.values()).write(folder / f"site_{name}.gro")
        includes = (folder / f"{name}.top").read_text().partition("[ system ]")[0]
        model = (folder / f"{self.sterol}.itp").read_text().replace(self.sterol, "RCH")
        counts = "".join(f"{kind} {group.n_residues}\n" for kind, group in groups.items())
        (folder / f"site_{name}.top").write_text(
            f"{includes}{model}\n[ system ]\nsite\n[ molecules ]\n{counts}"
        )
        files = {"structure": f"site_{name}.gro", "topology": f"site_{name}.top"}
        return files | {"ligand": f"resname {self.ligand} and resid {bound.resid}"}

    def campaign(self, lipids, names, sites=(), dbc_atoms=None):
        """With every setting at its default. The first of the `sites` gives the pose."""
        keys = {"temperature": "300 K", "preset": "martini3", "ligand": {"molecule": self.ligand}}
        systems = [{"structure": f"{name}.gro", "topology": f"{name}.top"} for name in names]
        keys["bulk"] = {"geometry": "bilayer", "lipids": lipids, "systems": systems}
        if sites:
            rigid = {"fit_atoms": "resname RCH and not name C2", "dbc_atoms": dbc_atoms}
            pose = {"reference": "input", "dbc_wall": f"{self.wall_nm} nm"}
            keys["sites"] = [
                {"name": "neighbour"} | sites[0] | rigid | pose | {"further_systems": sites[1:]}
            ]
        return keys
