"""Small Martini bilayers of POPC and cholesterol, in which one cholesterol is another's receptor.

In a plain run every copy is a receptor, so a count converges in minutes. The count uses none of
kappax's geometry, and another thermostat than kappax does.
"""

import subprocess
from itertools import islice

import MDAnalysis as mda
import numpy as np
import tomlkit
from MDAnalysis.lib.distances import minimize_vectors

from helpers import RT
from kappax.demo import lipids
from kappax.demo.assembly import assemble
from kappax.demo.campaign import write_demo

LIPIDS, RIGID_BEADS, WALL_NM, FORCE_CONSTANT = 36, 8, 0.35, 2000
INCLUDES = ("martini3.itp", "W.itp", "POPC.itp", "CHOL.itp")
BLOCKS, SETTLING_FRAMES = 10, 200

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


def plain_run(gmx, folder, copies, nanoseconds):
    """With that many cholesterols in each leaflet, and a frame every 10 ps. It resumes."""
    name = f"plain_{copies}"
    if (folder / f"{name}.gro").exists():
        return name
    write_demo(folder / "demo")
    for file in INCLUDES:
        (folder / file).write_text((folder / "demo" / file).read_text())
    leaflet = [lipids.cholesterol()] * copies + [lipids.popc()] * (LIPIDS - copies)
    system = assemble(leaflet, round((0.36 * copies + 0.66 * (LIPIDS - copies)) ** 0.5, 2), 6)
    (folder / f"{name}_built.gro").write_text(system.gro(name))
    (folder / f"{name}.top").write_text(system.top(name, INCLUDES))
    stages = {
        f"{name}_minimised": "integrator = steep\nnsteps = 500\ndefine = -DFLEXIBLE",
        f"{name}_settled": f"{DYNAMICS}dt = 0.005\nnsteps = 4000",
        name: f"{DYNAMICS}dt = 0.02\nnsteps = {50000 * nanoseconds}\nnstxout-compressed = 500",
    }
    before = f"{name}_built"
    for stage, options in stages.items():
        (folder / f"{stage}.mdp").write_text(COMMON + options)
        for arguments in (
            f"grompp -nice 0 -f {stage}.mdp -c {before}.gro -p {name}.top -o {stage}.tpr",
            f"mdrun -deffnm {stage} -cpi {stage}.cpt -cpt 1 -nt 1 -pin off",
        ):
            if not (folder / f"{stage}.gro").exists():
                subprocess.run(
                    [gmx, *arguments.split()], cwd=folder, check=True, capture_output=True
                )
        before = stage
    return name


def _sterols(folder, name):
    """Per frame: the universe at that frame, and every copy's rigid beads, whole, in nm."""
    universe = mda.Universe(folder / f"{name}_built.gro", folder / f"{name}.xtc", to_guess=())
    beads = universe.select_atoms("resname CHOL").indices.reshape(-1, 9)[:, :RIGID_BEADS]
    for step in universe.trajectory[SETTLING_FRAMES:]:
        first = step.positions[beads[:, :1]]
        offsets = minimize_vectors((step.positions[beads] - first).reshape(-1, 3), step.dimensions)
        yield universe, (first + offsets.reshape(-1, RIGID_BEADS, 3)) / 10


def _as_each_sees_the_others(sterols, box):
    """By receptor and copy, in axes that are fixed in the receptor's rigid beads."""
    centres = sterols.mean(axis=1)
    apart = centres[None] - centres[:, None]
    apart -= box * np.round(apart / box)
    along, across = sterols[:, 0] - sterols[:, 7], sterols[:, 1] - sterols[:, 2]
    axes = np.stack([along, normal := np.cross(along, across), np.cross(along, normal)], axis=-1)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    seen = (apart[:, :, None] + (sterols - centres[:, None])[None]) @ axes[:, None]
    seen[np.diag_indices(len(sterols))] = 99
    return seen


def neighbours(folder, name):
    """By frame, receptor, copy, bead and axis. The receptor is rigid, so this equals a fit."""
    views = (_as_each_sees_the_others(s, u.dimensions[:3] / 10) for u, s in _sterols(folder, name))
    return np.array(list(views), np.float32)


def dbc_from(pose, seen):
    return np.sqrt(((seen - pose) ** 2).sum(axis=-1).mean(axis=-1))


def commonest_pose(seen):
    near = seen[np.linalg.norm(seen.mean(axis=-2), axis=-1) < 1]
    sample = near[np.random.default_rng(1).choice(len(near), 3000, replace=False)]
    return max(sample[:500], key=lambda pose: (dbc_from(pose, sample) < WALL_NM).sum())


def counted_ln_odds(pose, seen):
    """With its error, from blocks. A copy on a wall counts with that wall's Boltzmann weight."""
    excess = dbc_from(pose, seen).astype(float) - WALL_NM
    inside, outside = (
        np.exp(-FORCE_CONSTANT / 2 * (sign * excess).clip(0) ** 2 / RT) for sign in (1, -1)
    )
    empty = outside.prod(axis=2)
    occupied = (inside / outside).sum(axis=2) * empty
    both = np.c_[occupied.mean(axis=1), empty.mean(axis=1)]
    blocks = np.array([part.mean(axis=0) for part in np.array_split(both, BLOCKS)])
    means = blocks.mean(axis=0)
    return np.log(means[0] / means[1]), ((blocks / means) @ [1, -1]).std(ddof=1) / BLOCKS**0.5


def write_site(folder, name, pose, seen):
    """The frame that comes nearest to the pose, with its receptor as a type of its own."""
    frame, receptor, bound = np.unravel_index(dbc_from(pose, seen).argmin(), seen.shape[:3])
    universe, _ = next(islice(_sterols(folder, name), frame, None))
    sterols = universe.select_atoms("resname CHOL").residues
    sterols[receptor].resname = "RCH"
    rest = [universe.select_atoms(f"resname {kind}") for kind in ("POPC", "W")]
    others = sterols - sterols[[receptor, bound]]
    system = sterols[[receptor, bound]].atoms + others.atoms + rest[0] + rest[1]
    system.write(folder / f"site_{name}.gro")
    model = (folder / "CHOL.itp").read_text().replace("CHOL", "RCH")
    includes = "".join(f'#include "{file}"\n' for file in INCLUDES)
    counts = f"RCH 1\nCHOL {len(sterols) - 1}\nPOPC {rest[0].n_residues}\nW {rest[1].n_residues}\n"
    (folder / f"site_{name}.top").write_text(
        f"{includes}{model}\n[ system ]\nsite\n[ molecules ]\n{counts}"
    )
    files = {"structure": f"site_{name}.gro", "topology": f"site_{name}.top"}
    return files | {"ligand": f"resname CHOL and resid {sterols[bound].resid}"}


def write_campaign(folder, names, sites=()):
    """With every setting at its default. The first of the `sites` gives the pose."""
    campaign = {"temperature": "300 K", "preset": "martini3", "ligand": {"molecule": "CHOL"}}
    systems = [{"structure": f"{name}.gro", "topology": f"{name}.top"} for name in names]
    campaign["bulk"] = {"geometry": "bilayer", "lipids": ["POPC", "CHOL"], "systems": systems}
    if sites:
        rigid = {"fit_atoms": "resname RCH and not name C2", "dbc_atoms": "not name C2"}
        pose = {"reference": "input", "dbc_wall": f"{WALL_NM} nm", "further_systems": sites[1:]}
        campaign["sites"] = [{"name": "neighbour"} | sites[0] | rigid | pose]
    path = folder / ("campaign.toml" if sites else "bulk.toml")
    path.write_text(tomlkit.dumps(campaign))
    return path
