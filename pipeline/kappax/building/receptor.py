"""The receptor in Martini 3 with an elastic network, by vermouth's martinize2."""

import re
import string
import sys
from dataclasses import dataclass
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

from kappax.building.force_field import bead_names, molecule_types
from kappax.building.residue import Residue
from kappax.building.selection import Complex
from kappax.engine.tools import run_tool
from kappax.errors import InputError
from kappax.systems.preprocessor import Preprocessor
from kappax.systems.topology import MoleculeType, sections_of
from kappax.units import ANGSTROM_PER_NM, Floats, Indices

RECEPTOR = "RECEPTOR"
_SEGMENT_LABELS = string.ascii_uppercase + string.ascii_lowercase + string.digits
# Ends are neutral (-nt), because most are cuts in the real chain.
_ARGUMENTS = "-f atoms.pdb -x beads.pdb -o beads.top -ff martini3001 -elastic -merge all -nt"


@dataclass(frozen=True)
class Receptor:
    molecule: MoleculeType
    positions: Floats
    residues: list[Residue]  # of each bead
    secondary_structure: str = ""  # a letter of DSSP for each residue

    @property
    def backbone(self) -> Indices:
        return np.flatnonzero(np.array(bead_names(self.molecule)) == "BB")


def pdb_text(segments: list[list[Residue]]) -> str:
    """Numbered afresh, and with each segment as a chain, so that no bond spans a break."""
    lines: list[str] = []
    number = 0
    for label, segment in zip(_SEGMENT_LABELS, segments, strict=False):
        for residue in segment:
            number, name = number + 1, residue.state or residue.name
            for atom, position in residue.atoms.items():
                place = "".join(f"{value:8.3f}" for value in position * ANGSTROM_PER_NM)
                lines.append(
                    f"ATOM  {len(lines) + 1:5d}  {atom:<3} {name:<4}{label}{number:4d}    "
                    f"{place}  1.00  0.00           {atom[0]}"
                )
        lines.append("TER")
    return "\n".join([*lines, "END", ""])


def _martinize() -> str:
    files = distribution("vermouth").files or []
    return str(next(file.locate() for file in files if file.name == "martinize2"))


def coarse_grained(selected: Complex, scratch: Path, secondary_structure: str = "") -> Receptor:
    """With that secondary structure, or else the one that DSSP finds."""
    residues = selected.receptor
    if len(selected.segments) > len(_SEGMENT_LABELS) or len(residues) > 9999:
        raise InputError(
            f"The receptor has {len(residues)} residues in {len(selected.segments)} pieces; the "
            f"limits are 9999 and {len(_SEGMENT_LABELS)}. Narrow --chain or --residues."
        )
    centre = np.concatenate([residue.positions for residue in residues]).mean(axis=0)
    centred = [[r.moved(centre, np.eye(3)) for r in segment] for segment in selected.segments]
    (scratch / "atoms.pdb").write_text(pdb_text(centred))
    arguments = _ARGUMENTS.split() + (
        ["-ss", secondary_structure] if secondary_structure else ["-dssp"]
    )
    succeeded, output = run_tool([sys.executable, _martinize(), *arguments], scratch)
    if not succeeded:
        reasons = re.findall(r"^\s*(?:WARNING|ERROR) - (.*)", output, re.M) or [output[-500:]]
        raise InputError(
            "martinize2 cannot coarse-grain the receptor, whose residues it counts from 1:\n"
            + "\n".join(reasons[:8])
            + "\nRepair those residues, or leave them out with --residues."
        )
    (path,) = scratch.glob("*.itp")
    (molecule,) = molecule_types(sections_of(Preprocessor({}, []).lines(path)))
    records = [x for x in (scratch / "beads.pdb").read_text().split("\n") if x.startswith("ATOM")]
    positions = np.array([[float(x[i : i + 8]) for i in (30, 38, 46)] for x in records])
    owners = np.cumsum([line.fields[4] == "BB" for line in molecule.lines("atoms")]) - 1
    lost = [residues[owner] for owner in owners[~np.isfinite(positions).all(axis=1)]]
    if lost or owners[-1] + 1 != len(residues) or re.search(r"\bnan\b", molecule.text()):
        raise InputError(
            f"martinize2 could not place every bead of {lost[0] if lost else 'the receptor'}. "
            "Repair it, or leave it out with --residues."
        )
    (letters, *_) = re.findall(r"used for the full system:\s*; *(\w+)", path.read_text()) or [""]
    return Receptor(
        molecule, positions / ANGSTROM_PER_NM + centre, [residues[i] for i in owners], letters
    )
