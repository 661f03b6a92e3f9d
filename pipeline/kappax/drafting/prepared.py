"""A folder with one prepared system, as CHARMM-GUI lays it out, and what is in it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from kappax.errors import InputError
from kappax.files import read_text
from kappax.systems.topology import Topology, read_topology

_FEWEST_RESIDUES = 5  # of a protein
_MOST_SOLVENT_ATOMS = 4


@dataclass(frozen=True)
class Prepared:
    structure: Path
    topology: Topology
    temperature: float | None

    @cached_property
    def counts(self) -> Counter[str]:
        counts = Counter[str]()
        for name, count in self.topology.molecules:
            counts[name] += count
        return +counts

    @cached_property
    def proteins(self) -> list[str]:
        def residues(name: str) -> int:
            return sum(atom.name in ("CA", "BB") for atom in self.topology.atoms(name))

        return [name for name in self.counts if residues(name) >= _FEWEST_RESIDUES]

    @cached_property
    def solutes(self) -> list[str]:
        """All but proteins, water and ions."""
        large = (n for n in self.counts if len(self.topology.atoms(n)) > _MOST_SOLVENT_ATOMS)
        return [name for name in large if name not in self.proteins]

    @property
    def preset(self) -> str | None:
        """By its combination rule and its scale of the 1-4 Coulomb terms."""
        sections = self.topology.parameters
        defaults = next(
            (s.lines[0].fields for s in sections if s.name == "defaults" and s.lines), []
        )
        types = {line.fields[0] for s in sections if s.name == "atomtypes" for line in s.lines}
        if defaults[1:2] != ["2"]:
            return None
        if "W" in types and defaults[2:3] != ["yes"]:
            return "martini3"
        scale = "".join(defaults[4:5])
        return "amber" if scale.startswith("0.83") else "charmm36" if scale[:1] == "1" else None


def _chosen(folder: Path, suffix: str, usual: str) -> Path | None:
    """CHARMM-GUI numbers its steps, and the last is the best equilibrated."""
    files = sorted(p for p in folder.iterdir() if p.suffix.lower() == suffix and p.is_file())

    def step(path: Path) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", path.stem)]

    steps = [path for path in files if path.name.lower().startswith("step")]
    named = [path for path in files if path.stem.lower() == usual]
    if len(choices := sorted(steps, key=step)[-1:] or named or files) > 1:
        raise InputError(
            f"{folder} holds {', '.join(path.name for path in files)}. "
            f"Keep one system in each folder, or call the right file {usual}{suffix}."
        )
    return choices[0] if choices else None


def _temperature(folder: Path) -> float | None:
    for path in sorted(folder.glob("*.mdp"), reverse=True):
        text = read_text(path, comment=";")
        if found := re.search(r"^\s*ref[-_]?t\s*=\s*(\d+\.?\d*)", text, re.M | re.I):
            return float(found[1])
    return None


def read_prepared(given: Path, library: Sequence[Path]) -> Prepared:
    if not given.is_dir():
        raise InputError(
            f"{given} is no folder. Unpack CHARMM-GUI's download, and name its folder."
        )
    folder = given / "gromacs" if (given / "gromacs").is_dir() else given
    topology = _chosen(folder, ".top", "topol")
    structure = topology and (_chosen(folder, ".gro", "conf") or _chosen(folder, ".pdb", "conf"))
    if not (topology and structure):
        raise InputError(
            f"{folder} has no {'.gro or .pdb' if topology else '.top'} file. In CHARMM-GUI, tick "
            "GROMACS among the input files to generate."
        )
    return Prepared(structure, read_topology(topology, {}, library), _temperature(folder))
