"""The crystal's bound copies as pieces of the system, and what to say of them."""

from dataclasses import dataclass

import numpy as np

from kappax.building.force_field import bead_names
from kappax.building.ligand import WORST_FLEXIBLE_FIT_NM, mapped_ligand
from kappax.building.lipid_mapping import known_mapping
from kappax.building.lipid_names import CHOLESTEROL
from kappax.building.packing import Piece
from kappax.building.selection import Complex, listed
from kappax.campaign.mapping import BeadMapping
from kappax.systems.exchange.matching import phospholipid_core
from kappax.systems.topology import MoleculeType
from kappax.units import ANGSTROM_PER_NM

_DEEPEST_LIGAND_NM = 2.5
_BETWEEN_BEADS = 2  # atoms that the mapping of even a whole lipid skips


@dataclass(frozen=True)
class BoundLigands:
    pieces: list[Piece]  # the first is the site's
    dbc_beads: list[str]  # none if the survey is to choose among them all
    modelled_beads: list[str]  # those of them that the crystal lacks
    notes: list[str]

    @property
    def site_keys(self) -> dict[str, str]:
        beads = {"dbc_atoms": self.dbc_beads, "modelled_atoms": self.modelled_beads}
        return {key: f"name {' '.join(names)}" for key, names in beads.items() if names}


def _differences(name: str, atoms: int, mapping: BeadMapping, model: MoleculeType) -> list[str]:
    virtual = {int(line.fields[0]) - 1 for line in model.lines("virtual_sitesn")}
    beads = [bead for index, bead in enumerate(bead_names(model)) if index not in virtual]
    unseen = [bead for bead in beads if mapping.beads.get(bead) == ""]
    unused = atoms - len({atom for group in mapping.beads.values() for atom in group.split()})
    notes = [f"Modelled, since {name} does not show them: the beads {' '.join(unseen)}."]
    left_out = f"{unused} of the {atoms} atoms of {name} belong to no bead, and are left out."
    return notes * bool(unseen) + [left_out] * (unused > _BETWEEN_BEADS)


def _dbc_beads(mapping: BeadMapping, *, is_exchanged: bool) -> list[str]:
    """A phospholipid's tails wave within nanoseconds, and its head is what lipids differ in."""
    beads = list(mapping.beads)
    if mapping.molecule == CHOLESTEROL:
        seen = [bead for bead in beads if mapping.beads[bead]]
        return seen if seen != beads else []
    core = [beads[index] for index in phospholipid_core(beads)]
    # A cardiolipin's halves may trade places, so a decoupling needs the same beads of both.
    twins = [] if is_exchanged else [f"{bead[:3]}2" for bead in core if bead[3:]]
    return core + twins


def bound_ligands(
    selected: Complex, model: MoleculeType, own: BeadMapping | None, *, is_exchanged: bool
) -> BoundLigands:
    """With the user's `own` mapping, or else the one that the bonds give."""
    obstacles = np.concatenate([residue.positions for residue in selected.receptor])
    mappings = [own or known_mapping(ligand, model) for ligand in selected.ligands]
    limit = [] if own or model.name == CHOLESTEROL else [WORST_FLEXIBLE_FIT_NM]
    pieces, notes = list[Piece](), list[str]()
    taken, reserved = set[int](), {ligand.number % 10000 for ligand in selected.ligands}
    for ligand, mapping in zip(selected.ligands, mappings, strict=True):
        others = [each.positions for each in selected.ligands if each is not ligand]
        around = np.concatenate([obstacles, *others, *(piece.positions for piece in pieces)])
        beads, misfit = mapped_ligand(ligand, mapping, model, around, *limit)
        if (depth := np.abs(beads[:, 2]).min()) > _DEEPEST_LIGAND_NM:
            notes.append(f"{ligand} is outside the membrane, {depth:.1f} nm from its middle.")
        # The campaign selects the bound copy by its number, so no other copy may share it.
        if (number := ligand.number % 10000) in taken:
            number = max(taken | reserved) + 1
            notes.append(f"{listed([ligand], with_chains=True)} has the number {number} here.")
        taken.add(number)
        pieces.append(Piece(model.name, model, beads, [(number, model.name)] * len(beads)))
        notes.append(
            f"{ligand} fits the model of {model.name} at {misfit * ANGSTROM_PER_NM:.2f} Å."
        )
        notes += [] if own else _differences(str(ligand), len(ligand.atoms), mapping, model)
    dbc_beads = [] if own or not mappings else _dbc_beads(mappings[0], is_exchanged=is_exchanged)
    modelled = [bead for bead in dbc_beads if not mappings[0].beads[bead]]
    if dbc_beads:
        unseen = f" The surveys will find the place of {' '.join(modelled)}." * bool(modelled)
        notes.append(f"The DBC is on {' '.join(dbc_beads)}.{unseen}")
    return BoundLigands(pieces, dbc_beads, modelled, notes)
