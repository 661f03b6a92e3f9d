"""Count a site's occupancy in an unbiased run, to set beside the prediction.

    python count_occupancy.py RESULTS SITE NANOSECONDS

It goes on from the site's first survey, with no restraint, and resumes if it is stopped. The DBC is
measured here, from the stored pose, with none of kappax's analysis.
"""

import subprocess
import sys
from pathlib import Path

import MDAnalysis as mda
import numpy as np
from MDAnalysis.analysis.align import rotation_matrix
from MDAnalysis.lib.distances import minimize_vectors
from scipy.special import expit
from scipy.stats import beta

import kappax

GONE_A = 4.0  # beyond the wall; a ligand that stays nearer has not ended its visit


def simulate(results: Path, leg: dict, folder: Path, nanoseconds: float) -> None:
    gmx = [kappax.check_engine()["gmx"], "-quiet"]
    if not (folder / "run.tpr").exists():
        folder.mkdir(exist_ok=True)
        stretches = (results / "runs" / leg["survey"]).glob("survey.*[0-9]/finished.json")
        last = max(stretches, key=lambda path: int(path.parent.name.split("-")[-1])).parent
        dropped = ("init-step", "nsteps", "nstxout-compressed")
        lines = [x for x in (last / "run.mdp").read_text().split("\n") if not x.startswith(dropped)]
        (folder / "run.mdp").write_text("\n".join([*lines, "nstxout-compressed = 500", ""]))
        topology = results / "systems" / leg["system"] / "topol.top"
        inputs = ["-c", last / "confout.gro", "-t", last / "state.cpt", "-p", topology]
        subprocess.run([*gmx, "grompp", "-f", "run", "-o", "run", *inputs], cwd=folder, check=True)
    steps = str(round(1000 * nanoseconds / float(leg["mdp"]["dt"])))
    for command in (
        ["convert-tpr", "-s", "run", "-o", "long", "-nsteps", steps],
        ["mdrun", "-s", "long", "-deffnm", "run", "-cpi", "-cpt", "2", "-nt", "1", "-pin", "off"],
    ):
        subprocess.run([*gmx, "-nobackup", *command], cwd=folder, check=True)


def nearest_dbc(run: mda.Universe, leg: dict, ligand: str) -> np.ndarray:
    """In Å, of whichever copy is nearest to the pose in each frame."""
    pose = leg["walls"]["pose"]
    fit = run.atoms[sorted({atom for path in pose["fit_paths"] for atom in path})]
    copies = run.select_atoms(f"resname {ligand}").indices.reshape(-1, len(leg["ligand_atoms"]))
    atoms = run.atoms[copies[:, pose["dbc_atoms"]].ravel()]
    site, bound = (10 * np.array(pose[key]) for key in ("fit_positions_nm", "dbc_positions_nm"))
    anchor, found = run.atoms[pose["fit_paths"][0][0]], []
    for frame in run.trajectory:
        here, moving = (
            minimize_vectors(group.positions - anchor.position, frame.dimensions)
            for group in (fit, atoms)
        )
        turn, _ = rotation_matrix(here - here.mean(axis=0), site - site.mean(axis=0))
        placed = (moving - here.mean(axis=0)) @ turn.T + site.mean(axis=0)
        squares = ((placed.reshape(len(copies), -1, 3) - bound) ** 2).sum(axis=2)
        found.append(np.sqrt(squares.mean(axis=1)).min())
    return np.array(found)


def counted(dbc: np.ndarray, wall: float, nanoseconds: float) -> str:
    """Arrivals and departures are taken as Poisson events, whose ratio has an exact interval."""
    visiting = [bool(dbc[0] < wall + GONE_A)]
    for value in dbc[1:]:
        visiting.append(bool(value < wall + GONE_A * visiting[-1]))
    changes, share = np.diff(np.array(visiting, int)), np.mean(visiting)
    arrivals, departures, occupancy = (changes > 0).sum(), (changes < 0).sum(), np.mean(dbc < wall)
    text = f"{occupancy:.2f}, from {arrivals} arrivals and {departures} departures"
    if not 0 < share < 1:
        state = "occupied" if share else "empty"
        return f"{text}: no interval, but it stays {state} for over {nanoseconds / 3:.1f} ns (95 %)"
    low = beta.ppf(0.025, arrivals, departures + 1) if arrivals else 1e-12
    high = beta.ppf(0.975, arrivals + 1, departures) if departures else 1 - 1e-12
    edges = np.array([low, high])
    low, high = expit(np.log(edges / (1 - edges) * share / (1 - share))) * occupancy / share
    return f"{text} (95 % interval {low:.2f} to {high:.2f})"


def main(results: Path, name: str, nanoseconds: float) -> None:
    leg, found = kappax.read_samples(results, f"site {name}").attrs, kappax.write_report(results)
    folder = results / f"unbiased-{leg['survey']}"
    simulate(results, leg, folder, nanoseconds)
    structure = results / "systems" / leg["system"] / "conf.gro"
    run = mda.Universe(structure, folder / "run.xtc", to_guess=())
    copies, hosts = (len(run.select_atoms(f"name {bead}")) for bead in ("ROH", "PO4"))
    x, site = (copies - 1) / (copies - 1 + hosts), found["sites"][name]
    point = min(site["curve"], key=lambda point: abs(point["x"] - x))
    print(
        "predicted at x = {x}: {p_occ:.2f} (95 % interval {low:.2f} to {high:.2f})".format(**point)
    )
    dbc = nearest_dbc(run, leg, found["ligand"])
    print(f"counted at x = {x:.2f}: {counted(dbc, site['walls']['dbc_wall_A'], nanoseconds)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), sys.argv[2], float(sys.argv[3]))
