"""What a nanosecond of CHARMM36 would cost with heavy hydrogens and a step of 4 fs."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from kappax.systems.symmetry import is_heavy
from kappax.systems.topology import TAGGED, Topology, read_topology
from timing import ratio
from windows import ALL_ATOM_INTERVAL, all_atom, mdrun_seconds, recompiled, topology_of

_FACTOR = 3  # Hopkins et al. 2015
_LONGER_STEP = {"dt": "0.004", "nstlist": "25", "nstdhdl": "50", "nstcalcenergy": "50"}


def _masses(topology: Topology, molecule: str) -> list[float]:
    """Water is rigid and has no bonds, so it keeps its masses."""
    before = [atom.mass for atom in topology.atoms(molecule)]
    after = before.copy()
    for bond in topology.types[molecule].lines("bonds"):
        light, heavy = sorted((int(atom) - 1 for atom in bond.fields[:2]), key=before.__getitem__)
        if not is_heavy(before[light]):
            after[light] += (_FACTOR - 1) * before[light]
            after[heavy] -= (_FACTOR - 1) * before[light]
    return after


def _read_prepared(text: str) -> Topology:
    """The reader refuses the name that kappax gives to the tagged copy."""
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "topol.top")).write_text(text.replace(TAGGED, f"{TAGGED}_COPY"))
        return read_topology(path, {})


def repartitioned(path: Path) -> str:
    text = path.read_text()
    topology, lines = _read_prepared(text), text.splitlines()
    for name, molecule in topology.types.items():
        for line, mass in zip(molecule.lines("atoms"), _masses(topology, name), strict=True):
            lines[line.number - 1] = " ".join([*line.fields[:7], f"{mass:.4f}"])
    return "\n".join(lines) + "\n"


def measure(kept: Path) -> Iterator[str]:
    window = all_atom(kept)
    with tempfile.TemporaryDirectory() as scratch:
        (topology := Path(scratch, "heavy.top")).write_text(repartitioned(topology_of(window)))
        heavy = recompiled(window, _LONGER_STEP, Path(scratch, "heavy"), topology)
        preset = recompiled(window, ALL_ATOM_INTERVAL, Path(scratch, "preset"))
        runs = partial(mdrun_seconds, heavy, 200), partial(mdrun_seconds, preset, 400)
        yield f"CHARMM36, heavy hydrogens and 4 fs: {ratio(*runs, 3)} of the time"
