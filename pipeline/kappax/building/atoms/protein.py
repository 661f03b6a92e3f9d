"""The receptor in CHARMM36, by gmx pdb2gmx: the crystal's atoms, with hydrogens and ends added."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from kappax.building.atoms.models import bond_graph, dihedral
from kappax.building.atoms.workshop import RESULT, Workshop
from kappax.building.force_field import bead_names, molecule_types
from kappax.building.packing import Piece
from kappax.building.receptor import RECEPTOR, pdb_text
from kappax.building.residue import Residue
from kappax.building.selection import Complex, listed
from kappax.engine.runner import gmx_tool
from kappax.errors import InputError, SimulationError
from kappax.systems.preprocessor import Line, Preprocessor
from kappax.systems.topology import MoleculeType, Section, sections_of

_DATABASES = ("aminoacids.rtp", "aminoacids.hdb", "aminoacids.arn", "atomtypes.atp")
# pdb2gmx offers those that suit a residue, in this order.
_ENDS = {
    "aminoacids.n.tdb": ("GLY-NH2", "GLY-NH3+", "PRO-NH2+", "NH2", "NH3+"),
    "aminoacids.c.tdb": ("COOH", "COO-"),
}
# Each line stands for a length in nm, and for all within 10 % of it.
_DISULFIDES = "2\nCYS SG 1 CYS SG 1 0.19 CYS2 CYS2\nCYS SG 1 CYS SG 1 0.225 CYS2 CYS2\n"
_ARGUMENTS = "-f crystal.pdb -ff protein -water none -chainsep id_or_ter -merge all -ignh -ter"
_CRYSTAL_NAMES = {("ILE", "CD"): "CD1"}
_WIDEST_CIS_DEGREES = 90


@dataclass(frozen=True)
class Protein:
    piece: Piece
    crystal_atoms: list[int]
    cis_peptides: set[int]  # of the crystal, each by its nitrogen
    notes: list[str]


def _ends(path: Path, wanted: tuple[str, ...]) -> str:
    parts = re.split(r"^(?=\[ *[A-Z])", path.read_text(encoding="utf-8"), flags=re.M)
    entries = {part.partition("]")[0].strip("[ "): part for part in parts}
    if absent := [name for name in wanted if name not in entries]:
        raise InputError(f"{path} has no end {absent[0]}. Give CHARMM36 of July 2022 or later.")
    return "".join(entries[name] for name in wanted)


def _starts_charged(segment: list[Residue]) -> bool:
    """CHARMM36 lacks the parameters of a neutral amine there."""
    first = segment[0]
    return first.name == "GLU" or first.state == "HSP" or "PRO" in (x.name for x in segment[:2])


def _choices_of_ends(segment: list[Residue]) -> str:
    return f"{int(_starts_charged(segment) and segment[0].name != 'PRO')}\n0\n"


def _named(residue: Residue) -> Residue:
    """As CHARMM does. Left to itself, pdb2gmx might give a histidine a charge."""
    atoms = {
        "CD" if (residue.name, a) == ("ILE", "CD1") else a: x for a, x in residue.atoms.items()
    }
    state = residue.state or ("HSE" if residue.name == "HIS" else None)
    return replace(residue, atoms=atoms, state=state)


def _with_oxygen(residue: Residue, following: Residue | None) -> Residue:
    """Opposite the carbonyl carbon's other two bonds."""
    if "O" in residue.atoms:
        return residue
    carbon, alpha = residue.atoms["C"], residue.atoms["CA"]
    other = following.atoms["N"] if following else carbon + alpha - residue.atoms["N"]
    away = sum((carbon - each) / np.linalg.norm(carbon - each) for each in (alpha, other))
    return replace(
        residue, atoms=residue.atoms | {"O": carbon + 0.123 * away / np.linalg.norm(away)}
    )


def _input_files(selected: Complex, folder: Path) -> dict[str, str]:
    segments = [
        [_named(_with_oxygen(*pair)) for pair in zip(each, [*each[1:], None], strict=True)]
        for each in selected.segments
    ]
    names = {residue.state or residue.name for each in segments for residue in each} | {"CYS2"}
    own = {name: (folder / name).read_text(encoding="utf-8") for name in _DATABASES}
    own |= {name: _ends(folder / name, wanted) for name, wanted in _ENDS.items()}
    return {f"protein.ff/{name}": text for name, text in (own | {"forcefield.itp": ""}).items()} | {
        "crystal.pdb": pdb_text(segments),
        "ends.txt": "".join(map(_choices_of_ends, segments)),
        "specbond.dat": _DISULFIDES,
        "residuetypes.dat": "".join(f"{name} Protein\n" for name in sorted(names)),
    }


def _molecule(path: Path) -> MoleculeType:
    text = re.sub(r"^#include.*", "", path.read_text(encoding="utf-8"), flags=re.M)
    (own := path.with_suffix(".itp")).write_text(text.partition("[ system ]")[0], encoding="utf-8")
    (molecule,) = molecule_types(sections_of(Preprocessor({}, []).lines(own)))
    return molecule


def _renumbered(molecule: MoleculeType, owners: list[Residue]) -> MoleculeType:
    def renumbered(line: Line, residue: Residue) -> Line:
        fields = line.fields
        return replace(line, text=" ".join([*fields[:2], str(residue.number % 10000), *fields[3:]]))

    atoms = Section("atoms", list(map(renumbered, molecule.lines("atoms"), owners)))
    return MoleculeType(RECEPTOR, [atoms if s.name == "atoms" else s for s in molecule.sections])


def _cis_residues(selected: Complex) -> list[Residue]:
    """Each follows a cis peptide bond."""
    return [
        b
        for segment in selected.segments
        for a, b in pairwise(segment)
        if abs(dihedral(np.array([a.atoms["CA"], a.atoms["C"], b.atoms["N"], b.atoms["CA"]])))
        < _WIDEST_CIS_DEGREES
    ]


def _notes(selected: Complex, disulfides: list[list[Residue]]) -> list[str]:
    chains = len({residue.chain for residue in selected.receptor}) > 1

    def names(residues: list[Residue]) -> str:
        return listed(residues, with_chains=chains)

    neutral = [segment[0] for segment in selected.segments if not _starts_charged(segment)]
    found = {
        "Neutral ends (NH2 and COOH), since most are cuts": names(
            neutral + [segment[-1] for segment in selected.segments]
        ),
        "Charged ends, since CHARMM36 has no neutral amine for these places": names(
            [segment[0] for segment in selected.segments if _starts_charged(segment)]
        ),
        "Disulfides": "; ".join(names(pair).replace(",", " with") for pair in disulfides) or "none",
        "Neutral, with the hydrogen on NE2, unless you name them HSD or HSP": names(
            [
                residue
                for residue in selected.receptor
                if residue.name == "HIS" and not residue.state
            ]
        ),
        "After a cis peptide bond in the structure, which is kept": names(_cis_residues(selected)),
    }
    return [
        "Hydrogens were added by gmx pdb2gmx.",
        *(f"{finding}: {text}." for finding, text in found.items() if text),
    ]


def protein_of(shop: Workshop, selected: Complex, force_field: Path) -> Protein:
    def work(folder: Path) -> None:
        arguments = *_ARGUMENTS.split(), "-o", RESULT
        gmx_tool(shop.engine, folder, "pdb2gmx", *arguments, answers="ends.txt")

    try:
        folder = shop.step("protein", _input_files(selected, force_field), work)
    except SimulationError as error:
        raise InputError(
            f"CHARMM36 cannot be applied to the receptor, whose residues are counted from 1 here. "
            f"Repair them, or leave them out with --residues. {error}"
        ) from None
    molecule, residues = _molecule(folder / "topol.top"), selected.receptor
    owners = [residues[int(line.fields[2]) - 1] for line in molecule.lines("atoms")]
    lines = (folder / RESULT).read_text().split("\n")[2 : 2 + len(owners)]
    positions = np.array([[float(line[i : i + 8]) for i in (20, 28, 36)] for line in lines])
    names, graph = bead_names(molecule), bond_graph(molecule)
    cis = set(map(id, _cis_residues(selected)))
    return Protein(
        Piece(
            RECEPTOR,
            _renumbered(molecule, owners),
            positions,
            [(residue.number % 10000, residue.name) for residue in owners],
        ),
        [
            atom
            for atom, (name, residue) in enumerate(zip(names, owners, strict=True))
            if _CRYSTAL_NAMES.get((residue.name, name), name) in residue.atoms
        ],
        {atom for atom, residue in enumerate(owners) if names[atom] == "N" and id(residue) in cis},
        _notes(
            selected,
            [[owners[a], owners[b]] for a, b in graph.edges if names[a] == names[b] == "SG"],
        ),
    )
