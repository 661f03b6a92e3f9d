"""Count a site's occupancy in two unbiased runs, to set beside the prediction.

    python count_occupancy.py RESULTS SITE NANOSECONDS

One starts occupied, from the site's first survey, and one empty, from its decoupled window. They
have no restraint, and resume if they are stopped. The DBC is measured here, from the stored pose,
with none of kappax's analysis.
"""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import MDAnalysis as mda
import numpy as np
from MDAnalysis.analysis.align import rotation_matrix
from MDAnalysis.lib.distances import minimize_vectors
from scipy.stats import beta

import kappax

GONE_A = 4.0  # beyond the wall; a ligand that stays nearer has not ended its visit


def last_run(parent: Path, pattern: str) -> Path:
    finished = parent.glob(f"{pattern}[0-9]/finished.json")
    return max(finished, key=lambda path: int(path.parent.name.split("-")[-1])).parent


def simulate(results: Path, leg: dict, nanoseconds: float, last: Path, folder: Path) -> None:
    gmx = [kappax.check_engine()["gmx"], "-quiet"]
    if not (folder / "run.tpr").exists():
        folder.mkdir(exist_ok=True)
        dropped = ("init-step", "nsteps", "nstxout-compressed", "compressed-x", "calc-lambda")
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


def dbc_of_copies(run: mda.Universe, leg: dict, ligand: str) -> np.ndarray:
    """In Å, by frame and copy."""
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
        found.append(np.sqrt(squares.mean(axis=1)))
    return np.array(found)


def visits(dbc: np.ndarray, wall: float) -> np.ndarray:
    visiting = [bool(dbc[0] < wall)]
    for value in dbc[1:]:
        visiting.append(bool(value < wall + GONE_A * visiting[-1]))
    return np.array(visiting, int)


def interval(runs: list[np.ndarray], wall: float) -> str:
    """Arrivals and departures are taken as Poisson events, whose ratio has an exact interval."""
    visiting = [visits(dbc, wall) for dbc in runs]
    changes, share = np.concatenate(list(map(np.diff, visiting))), np.concatenate(visiting).mean()
    arrivals, departures = (changes > 0).sum(), (changes < 0).sum()
    low = beta.ppf(0.025, arrivals, departures + 1) if arrivals else 1e-12
    high = beta.ppf(0.975, arrivals + 1, departures) if departures else 1 - 1e-12
    odds = np.array([low / (1 - low), high / (1 - high)]) * share / (1 - share)
    low, high = odds / (1 + odds) * np.mean(np.concatenate(runs) < wall) / share
    return f"{arrivals} arrivals and {departures} departures: {low:.2f} to {high:.2f} (95 %)"


def main(results: Path, name: str, nanoseconds: float) -> None:
    found = kappax.write_report(results)
    site, leg = found["sites"][name], kappax.read_samples(results, f"site {name}").attrs
    first = next(each["id"] for each in found["legs"] if each["name"] == f"site {name}")
    starts = {
        leg["survey"]: last_run(results / "runs" / leg["survey"], "survey.*"),
        first: last_run(results / "runs" / first / "coul1.000_vdw1.0000", "*"),
    }
    wall, runs = site["walls"]["dbc_wall_A"], []
    structure = results / "systems" / leg["system"] / "conf.gro"
    folders = [results / f"unbiased-{origin}" for origin in starts]
    with ThreadPoolExecutor() as pool:
        list(pool.map(partial(simulate, results, leg, nanoseconds), starts.values(), folders))
    for origin, folder in zip(starts, folders, strict=True):
        run = mda.Universe(structure, folder / "run.xtc", to_guess=())
        dbc = dbc_of_copies(run, leg, found["ligand"])
        if origin == first:  # the copy that starts in the site is decoupled, and stays so
            dbc = np.delete(dbc, dbc[0].argmin(), axis=1)
        runs.append(dbc.min(axis=1))
    copies, hosts = (len(run.select_atoms(f"name {bead}")) for bead in ("ROH", "PO4"))
    x = (copies - 1) / (copies - 1 + hosts)
    point = min(site["curve"], key=lambda point: abs(point["x"] - x))
    print("predicted at x = {x}: {p_occ:.2f}, or {low:.2f} to {high:.2f} (95 %)".format(**point))
    for start, nearest in zip(("occupied", "empty"), runs, strict=True):
        print(f"counted at x = {x:.2f}, starting {start}: {np.mean(nearest < wall):.2f}")
    print(f"together, from {interval(runs, wall)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), sys.argv[2], float(sys.argv[3]))
