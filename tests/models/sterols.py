"""Small Martini bilayers of POPC and cholesterol, in which one cholesterol is another's receptor.

In a plain run every copy is a receptor, so a count converges in minutes. The count uses none of
kappax's geometry, and another thermostat than kappax does.
"""

import subprocess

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
