"""A mutant receptor, whose backbone has the wild type's shape and bonded terms."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from kappax.building.receptor import Receptor, coarse_grained
from kappax.building.selection import Complex, listed
from kappax.building.side_chains import with_replaced
from kappax.building.subunits import renumbered
from kappax.systems.preprocessor import Line
from kappax.systems.topology import TERM_WIDTHS, MoleculeType, Section
from kappax.units import ANGSTROM_PER_NM, Floats

_CROWDED_NM = 0.25  # between two atoms that are not bonded


def _beads_of(section: str, line: Line) -> list[int]:
    return [int(field) - 1 for field in line.fields[: TERM_WIDTHS.get(section, 0)]]


def _with_backbone_of(wild: Receptor, mutant: Receptor) -> Receptor:
    """martinize2 would tie another elastic network where a disulfide is lost.

    Only the angles at a new or a lost proline stay, which Martini gives their own values.
    """
    twins = dict(zip(wild.backbone.tolist(), mutant.backbone.tolist(), strict=True))
    at_proline = {
        bead
        for old, bead in twins.items()
        if (wild.residues[old].name == "PRO") != (mutant.residues[bead].name == "PRO")
    }
    backbone = set(twins.values())

    def is_shared(section: str, beads: list[int]) -> bool:
        is_own = section == "angles" and not at_proline.isdisjoint(beads)
        return bool(beads) and backbone.issuperset(beads) and not is_own

    numbers = np.array([twins.get(bead, -1) + 1 for bead in range(len(wild.positions))])
    sections = [
        Section(s.name, [x for x in s.lines if not is_shared(s.name, _beads_of(s.name, x))])
        for s in mutant.molecule.sections
    ]
    for name in TERM_WIDTHS:
        lines = (renumbered(name, line, numbers) for line in wild.molecule.lines(name))
        sections.append(Section(name, [x for x in lines if is_shared(name, _beads_of(name, x))]))
    molecule = MoleculeType(mutant.molecule.name, [each for each in sections if each.lines])
    return replace(mutant, molecule=molecule)


def _disulfides(receptor: Receptor) -> set[str]:
    backbone, found = set(receptor.backbone.tolist()), set()
    for line in receptor.molecule.lines("constraints"):
        first, second = (receptor.residues[i] for i in _beads_of("constraints", line))
        if first is not second and backbone.isdisjoint(_beads_of("constraints", line)):
            found.add(listed([first, second], with_chains=True))
    return found


def _notes(before: Complex, after: Complex, changes: dict[int, str], ligand: Floats) -> list[str]:
    notes, old, new = [], before.receptor, after.receptor
    for index in changes:
        note = f"Mutated: {listed([old[index]], with_chains=True)} to {new[index].name}"
        if len(ligand):
            gap = cdist(old[index].positions, ligand).min() * ANGSTROM_PER_NM
            note += f", {gap:.0f} Å from the nearest bead of the ligand"
        notes.append(f"{note}.")
        others = [r.positions for i, r in enumerate(new) if abs(i - index) > 1]
        if cdist(new[index].positions, np.concatenate([ligand, *others])).min() < _CROWDED_NM:
            notes.append(
                f"That {new[index].name} overlaps its neighbours in every conformation. The real "
                "mutant may have another backbone, which the elastic network does not allow."
            )
    return notes


def mutant_of(
    wild: Receptor, selected: Complex, changes: dict[int, str], ligand: Floats, scratch: Path
) -> tuple[Receptor, list[str]]:
    """With notes. `ligand` holds the beads of the bound copy, which new side chains avoid."""
    mutated = with_replaced(selected, changes, ligand)
    scratch.mkdir()
    mutant = _with_backbone_of(wild, coarse_grained(mutated, scratch, wild.secondary_structure))
    before, after = _disulfides(wild), _disulfides(mutant)
    return mutant, [
        *_notes(selected, mutated, changes, ligand),
        *(f"A disulfide is lost: {pair}." for pair in sorted(before - after)),
        *(f"A disulfide is new: {pair}." for pair in sorted(after - before)),
    ]
