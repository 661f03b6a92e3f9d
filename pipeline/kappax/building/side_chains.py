"""New side chains: for those that the crystal lacks, and for mutations."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from kappax.building.crystal import Crystal
from kappax.building.residue import Residue
from kappax.building.rotamers import SIDE_CHAINS, rotamers
from kappax.building.selection import CONTACT_NM, Complex, listed
from kappax.systems.geometry import superposed
from kappax.units import Floats

_FRAME = ("N", "CA", "C")
_CLASH_NM = 0.35
_OTHER_NAMES = {("ILE", "CD"): "CD1", ("MET", "SE"): "SD"}
_END_OXYGENS = ("OT1", "OC1", "O1")  # as CHARMM and GROMACS name the last residue's


def _standard(residue: Residue) -> Residue:
    name = residue.parent or residue.name
    atoms = {_OTHER_NAMES.get((name, atom), atom): x for atom, x in residue.atoms.items()}
    if ends := [atoms[end] for end in _END_OXYGENS if end in atoms]:
        atoms.setdefault("O", ends[0])
    wanted = (*_FRAME, "O", *SIDE_CHAINS[name])
    return replace(residue, name=name, atoms={a: atoms[a] for a in wanted if a in atoms})


def _is_whole(residue: Residue) -> bool:
    return set(residue.atoms) >= {*_FRAME, *SIDE_CHAINS[residue.name]}


def _grafted(residue: Residue, donors: list[Residue], others: Floats) -> Residue:
    """With the donor's side chain that clashes least and keeps closest to the atoms seen."""
    names = SIDE_CHAINS[residue.name]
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


def with_whole_side_chains(
    selected: Complex, crystal: Crystal, carried: Floats | None = None
) -> Complex:
    """`carried` are the beads of a ligand that another structure lends."""
    ligands = [r.positions for r in selected.ligands] if carried is None else [carried]
    donors = [r for r in map(_standard, (r for r in crystal.residues if r.parent)) if _is_whole(r)]
    residues = [_standard(residue) for residue in selected.receptor]
    rebuilt = []
    for index, residue in enumerate(residues):
        if _is_whole(residue):
            continue
        alike = [donor for donor in donors if donor.name == residue.name] or rotamers(residue.name)
        others = [r.positions for r in residues if r is not residue]
        residues[index] = _grafted(residue, alike, np.concatenate(others + ligands))
        rebuilt.append(residues[index])
    notes = [f"Side chains rebuilt: {listed(rebuilt)}."] if rebuilt else []
    if near := [
        r for x in ligands[:1] for r in rebuilt if cdist(r.positions, x).min() < CONTACT_NM
    ]:
        notes.append(f"Rebuilt and touching the ligand, so check them: {listed(near)}.")
    return selected.with_receptor(residues, notes)


def with_replaced(selected: Complex, changes: dict[int, str], obstacles: Floats) -> Complex:
    """`changes` give the new amino acid by the residue's place. The backbone stays as it is."""
    residues, old = selected.receptor, selected.receptor
    for index in changes:
        residues[index] = _standard(replace(old[index], name="GLY", parent="GLY", state=None))
    for index, name in changes.items():
        # The atoms that both amino acids have draw the new side chain along the old one.
        new = _standard(replace(old[index], name=name, parent=name, state=None))
        others = [r.positions for r in residues + selected.ligands if r is not residues[index]]
        around = np.concatenate([obstacles, *others])
        residues[index] = _grafted(new, rotamers(name), around) if SIDE_CHAINS[name] else new
    return selected.with_receptor(residues)
