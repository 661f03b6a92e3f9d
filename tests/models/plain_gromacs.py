"""Runs of GROMACS alone, for answers that owe nothing to kappax."""

import subprocess


def run_stages(gmx, folder, start, topology, stages):
    """`stages` are mdp texts by name. Each goes on from the one before, and can be resumed."""
    for stage, options in stages.items():
        (folder / f"{stage}.mdp").write_text(options)
        for arguments in (
            f"grompp -nice 0 -f {stage}.mdp -c {start}.gro -p {topology}.top -o {stage}.tpr",
            f"mdrun -deffnm {stage} -cpi {stage}.cpt -cpt 1 -nt 1 -pin off",
        ):
            if not (folder / f"{stage}.gro").exists():
                command = [gmx, *arguments.split()]
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
        start = stage
