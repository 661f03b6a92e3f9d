"""Side chains that the crystal lacks, copied from whole ones elsewhere in it."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from kappax.building.crystal import Crystal
from kappax.building.residue import Residue
from kappax.building.selection import Complex, listed, touches
from kappax.errors import InputError
from kappax.systems.geometry import superposed
from kappax.units import Floats

_FRAME = ("N", "CA", "C")
_CLASH_NM = 0.35
_SIDE_CHAINS = {
    "GLY": "",
    "ALA": "CB",
    "SER": "CB OG",
    "CYS": "CB SG",
    "THR": "CB OG1 CG2",
    "VAL": "CB CG1 CG2",
    "PRO": "CB CG CD",
    "LEU": "CB CG CD1 CD2",
    "ILE": "CB CG1 CG2 CD1",
    "MET": "CB CG SD CE",
    "ASP": "CB CG OD1 OD2",
    "ASN": "CB CG OD1 ND2",
    "GLU": "CB CG CD OE1 OE2",
    "GLN": "CB CG CD OE1 NE2",
    "LYS": "CB CG CD CE NZ",
    "ARG": "CB CG CD NE CZ NH1 NH2",
    "HIS": "CB CG ND1 CD2 CE1 NE2",
    "PHE": "CB CG CD1 CD2 CE1 CE2 CZ",
    "TYR": "CB CG CD1 CD2 CE1 CE2 CZ OH",
    "TRP": "CB CG CD1 CD2 NE1 CE2 CE3 CZ2 CZ3 CH2",
}
_OTHER_NAMES = {("ILE", "CD"): "CD1", ("MET", "SE"): "SD"}
_END_OXYGENS = ("OT1", "OC1", "O1")  # as CHARMM and GROMACS name the last residue's


def _standard(residue: Residue) -> Residue:
    name = residue.parent or residue.name
    atoms = {_OTHER_NAMES.get((name, atom), atom): x for atom, x in residue.atoms.items()}
    if ends := [atoms[end] for end in _END_OXYGENS if end in atoms]:
        atoms.setdefault("O", ends[0])
    wanted = (*_FRAME, "O", *_SIDE_CHAINS[name].split())
    return replace(residue, name=name, atoms={a: atoms[a] for a in wanted if a in atoms})


def _is_whole(residue: Residue) -> bool:
    return set(residue.atoms) >= {*_FRAME, *_SIDE_CHAINS[residue.name].split()}


def _grafted(residue: Residue, donors: list[Residue], others: Floats) -> Residue:
    """With the donor's side chain that clashes least and keeps closest to the atoms seen."""
    names = _SIDE_CHAINS[residue.name].split()
    side_chains = superposed(
        np.array([[donor.atoms[name] for name in names] for donor in donors]),
        np.array([[donor.atoms[name] for name in _FRAME] for donor in donors]),
        np.array([residue.atoms[name] for name in _FRAME]),
    )
    distances, _ = cKDTree(others).query(side_chains)
    penalty = 10 * (np.maximum(0, _CLASH_NM - distances) ** 2).sum(axis=1)
    for column, name in enumerate(names):
        if name in residue.atoms:
            penalty += ((side_chains[:, column] - residue.atoms[name]) ** 2).sum(axis=1)
    best = dict(zip(names, side_chains[penalty.argmin()], strict=True))
    return replace(residue, atoms=residue.atoms | best)


def with_whole_side_chains(selected: Complex, crystal: Crystal) -> Complex:
    donors = [r for r in map(_standard, (r for r in crystal.residues if r.parent)) if _is_whole(r)]
    residues = [_standard(residue) for residue in selected.receptor]
    rebuilt = []
    for index, residue in enumerate(residues):
        if _is_whole(residue):
            continue
        alike = [donor for donor in donors if donor.name == residue.name]
        if not alike:
            raise InputError(
                f"{crystal.source}: {residue} lacks side-chain atoms, and no whole {residue.name} "
                "is there to copy. Complete it with a modelling program such as PDBFixer."
            )
        others = [r.positions for r in residues + selected.ligands if r is not residue]
        residues[index] = _grafted(residue, alike, np.concatenate(others))
        rebuilt.append(residues[index])
    notes = [f"Side chains rebuilt: {listed(rebuilt)}."] if rebuilt else []
    if near := [r for ligand in selected.ligands[:1] for r in rebuilt if touches(r, ligand)]:
        notes.append(f"Rebuilt and touching the ligand, so check them: {listed(near)}.")
    remaining = iter(residues)
    segments = [[next(remaining) for _ in segment] for segment in selected.segments]
    return Complex(segments, selected.ligands, selected.notes + notes)
