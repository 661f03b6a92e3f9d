"""The backbone of a protein, and its cis peptide bonds."""

import numpy as np

from kappax.systems.geometry import Frames
from kappax.systems.inspection.measures import are_cis
from kappax.systems.inspection.molecules import C, Finding, Molecule, N


def is_alpha_carbon(molecule: Molecule, atom: int) -> bool:
    if not molecule.is_carbon(atom, 4) or not molecule.bonded(atom, N):
        return False
    return any(map(molecule.is_carbonyl, molecule.neighbours[atom]))


def peptide_bonds(molecule: Molecule) -> list[tuple[int, int, int, int]]:
    """CA, C, N, CA. An amide within one residue belongs to some ligand, and may well be cis."""
    return [
        (before, carbon, nitrogen, after)
        for nitrogen in molecule.each(N)
        for carbon in molecule.bonded(nitrogen, C)
        if molecule.is_carbonyl(carbon) and molecule.residues[carbon] != molecule.residues[nitrogen]
        for before in molecule.bonded(carbon, C)
        for after in molecule.bonded(nitrogen, C)
        if is_alpha_carbon(molecule, before) and is_alpha_carbon(molecule, after)
    ]


def cis_peptides(molecule: Molecule, frame: Frames) -> list[Finding]:
    bonds, found = peptide_bonds(molecule), []
    for copy, index in np.argwhere(are_cis(molecule, frame, bonds)).tolist():
        _, carbon, nitrogen, _ = bonds[index]
        atoms = molecule.in_system(copy, bonds[index])
        phrase = (
            f"the peptide bond between {' '.join(molecule.residues[carbon])} and "
            f"{molecule.residue(copy, nitrogen)} (atoms {atoms[1] + 1}, {atoms[2] + 1}) is cis"
        )
        found.append((atoms, phrase))
    return found
