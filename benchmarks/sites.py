"""`kappax sites` against PyLipID, on the same plain runs of the μ-opioid receptor."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import kappax
from helpers import command
from timing import ratio, seconds
from windows import DATA

RECEPTOR, TURNS, COMPARED = DATA / "martini3-mor", 3, 5
STRUCTURE = RECEPTOR / "site.gro"


def plain_runs(kept: Path) -> list[str]:
    files = RECEPTOR / "campaign.toml", STRUCTURE, RECEPTOR / "site.top", kept / "plain"
    keys = {"replicas": 2, "sampling.equilibration": "0.2 ns"}
    return kappax.simulate(*files, time="5 ns", every="4 ps", overrides=keys)["trajectories"]


def _pylipid_python(kept: Path) -> Path:
    """In an environment of its own, so that its packages change none of kappax's."""
    if not (python := kept / "pylipid/bin/python").exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "pylipid"], check=True)
    return python


def _likeness(rank: int, site: dict, theirs: list[dict]) -> str:
    own = {int(name.split()[-1]) for name in site["residues"]}
    shared = [len(own & set(other["residues"])) for other in theirs]
    match = shared.index(max(shared))
    return (
        f"site {rank} ({site['occupancy']['value']:.0%} occupied) has {shared[match]} of its "
        f"{len(own)} residues in PyLipID's site {match + 1} of {len(theirs)}, which has "
        f"{len(theirs[match]['residues'])} ({theirs[match]['occupancy']:.0%} occupied)"
    )


def measure(kept: Path) -> Iterator[str]:
    runs, found = plain_runs(kept), {}
    selections = "--ligand", "resname CHOL", "--receptor", "protein"
    script = Path(__file__).with_name("pylipid_sites.py")
    commands = {
        "PyLipID": [_pylipid_python(kept), script, STRUCTURE, *runs],
        "kappax": command("sites", STRUCTURE, *runs, *selections, "--json"),
    }

    def find(tool: str) -> None:
        done = subprocess.run(commands[tool], cwd=kept, capture_output=True, check=True)
        found[tool] = json.loads(done.stdout)

    theirs, ours = (partial(seconds, partial(find, tool)) for tool in commands)
    yield f"PyLipID's time over kappax's: {ratio(theirs, ours, TURNS)}; the target is 3"
    for rank, site in enumerate(found["kappax"]["sites"][:COMPARED], 1):
        yield _likeness(rank, site, found["PyLipID"])
