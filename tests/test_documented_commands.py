"""The manual's commands and ways to install, as a newcomer would type them, but with brief runs."""

import json
import lzma
import os
import re
import shlex
import subprocess
import sys

import gemmi
import pytest

from helpers import ROOT, shared_data

pytestmark = pytest.mark.slow

BRIEF = [
    "replicas=1",
    *(f"sampling.{key}=20 ps" for key in ("relaxation", "window")),
    *(f"sampling.{key}=40 ps" for key in ("equilibration", "survey")),
    "sampling.restraint_window=100 ps",
]
SHORTEN = [word for setting in BRIEF for word in ("--set", setting)]
# The tests' own settings would leak into the clone's.
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PYTEST"))}
PAGES = ("docs/tutorial.md", "docs/finding.md", "README.md")
ENTRIES = {
    "1k4c": "phospholipid/1k4c.pdb.xz",
    "5c1m": "structures/5c1m.pdb",
    "4dkl": "structures/5c1m.pdb",  # a stand-in, of which the build takes no lipid
    "3d4s": "structures/beta2_with_3d4s_cholesterol.pdb",
}


def mirror(folder):
    for name, source in ENTRIES.items():
        content = shared_data(source).read_bytes()
        entry = gemmi.read_pdb_string(lzma.decompress(content) if ".xz" in source else content)
        entry.setup_entities()
        entry.make_mmcif_document().write_file(str(folder / f"{name}.cif"))
    return folder.as_uri()


def run(*command, cwd, **variables):
    done = subprocess.run(
        command, cwd=cwd, env=ENVIRONMENT | variables, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def commands(*pages):
    """Each once, though the README repeats some of the tutorial's."""
    texts = ((ROOT / page).read_text() for page in pages)
    blocks = (block for text in texts for block in re.findall(r"```sh\n(.*?)```", text, re.S))
    lines = (line for block in blocks for line in block.replace("\\\n", "").splitlines())
    return list(dict.fromkeys(shlex.join(shlex.split(line, comments=True)) for line in lines))


def shortened(command):
    if command == "make demo":
        return f"make demo {shlex.quote(f'FLAGS={shlex.join(SHORTEN)}')}"
    brief = shlex.join(SHORTEN)
    if command.startswith("kappax simulate"):
        return f"{command} {brief} --set replicas=2 --time '200 ps' --every '4 ps'"
    if not command.startswith("kappax run"):
        return command
    if "budget" in command or "target_error" in command:
        # A run to a precision has pilots, and no fixed windows.
        brief = brief.replace(".window=", ".pilot=") + " --set 'sampling.budget=0.001 core-hours'"
    return f"{command} {brief}"


def has_a_curve(folder):
    sites = json.loads((folder / "results.json").read_text())["sites"]
    return (folder / "report.html").exists() and all(site["curve"] for site in sites.values())


def test_every_command_of_the_readme_and_the_tutorials_runs_in_a_fresh_clone(engine, tmp_path):
    run("git", "clone", "--quiet", ROOT, "clone", cwd=tmp_path)
    script = "\n".join(map(shortened, commands(*PAGES)))
    print(
        run(
            *("bash", "-euc", script),
            cwd=tmp_path / "clone",
            KAPPAX_PDB_URL=mirror(tmp_path),
            KAPPAX_MARTINI_URL=(tmp_path / "no-mirror").as_uri(),
            KAPPAX_CHARMM_URL=(tmp_path / "no-mirror").as_uri(),
            PYTEST_ADDOPTS="tests/test_docs.py",
        )
    )
    folders = ("demo-output", "first-look", "full-run", "kcsa/results")
    assert all(has_a_curve(tmp_path / "clone" / folder) for folder in folders)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_kappax_runs_the_demo_outside_the_checkout(engine, source, tmp_path):
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
        (package,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    run("venv/bin/pip", "install", "--quiet", "--no-compile", package, cwd=tmp_path)
    run("venv/bin/kappax", "demo", *SHORTEN, cwd=tmp_path)
    assert has_a_curve(tmp_path / "demo-output")
