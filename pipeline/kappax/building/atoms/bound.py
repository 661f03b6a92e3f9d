"""Give a bound lipid the crystal's atoms, as far as the crystal shows that lipid."""

from dataclasses import dataclass, replace
from itertools import permutations

import networkx as nx
import numpy as np

from kappax.building.atoms.models import STEROL, Model, dihedral
from kappax.building.force_field import bead_names
from kappax.building.lipid_skeleton import Bonds, backbones, sterol_atoms
from kappax.building.packing import Piece
from kappax.building.residue import Residue
from kappax.units import Floats

Pairs = dict[str, str]
"""From the names of a model's atoms to those of the crystal's."""


def _as_residue(model: Model) -> Residue:
    atoms = zip(bead_names(model.molecule), model.positions, strict=True)
    return Residue("", model.molecule.name, 0, "", {n: x for n, x in atoms if n[0] != "H"}, None)


def _cores(lipid: Residue, *, is_sterol: bool) -> list[list[str | None]]:
    """A sterol's rings, or each glycerol with its phosphorus, always in the same order."""
    bonds = Bonds(lipid)
    if is_sterol:
        return [[name for _, name in sorted(sterol_atoms(bonds, lipid).items())]]
    return [[*each.carbons, *each.oxygens, each.phosphorus] for each in backbones(bonds, lipid)]


def core_atoms(model: Model) -> list[list[str]]:
    found = _cores(_as_residue(model), is_sterol=model.molecule.name == STEROL)
    return [[name for name in core if name] for core in found]


def _grown(own: Bonds, seen: Bonds, pairs: Pairs, atom: str) -> Pairs:
    """Outward from that atom, in the way that pairs most."""
    mine = [other for other in own.graph[atom] if other not in pairs]
    theirs = [other for other in seen.graph[pairs[atom]] if other not in pairs.values()]
    best = pairs
    for order in dict.fromkeys(
        permutations([*theirs, *[""] * len(mine)][: max(len(mine), len(theirs))], len(mine))
    ):
        new = {
            a: b
            for a, b in zip(mine, order, strict=True)
            if b and own.element(a) == seen.element(b)
        }
        trial = pairs | new
        for other in new:
            trial = _grown(own, seen, trial, other)
        best = max(best, trial, key=len)
    return best


def _paired(model: Model, ligand: Residue) -> Pairs:
    mine, is_sterol = _as_residue(model), model.molecule.name == STEROL
    cores = zip(*(_cores(each, is_sterol=is_sterol) for each in (mine, ligand)), strict=False)
    pairs = {a: b for core in cores for a, b in zip(*core, strict=True) if a and b}
    own, seen = Bonds(mine), Bonds(ligand)
    for atom in list(pairs):
        pairs = _grown(own, seen, pairs, atom)
    return pairs


@dataclass(frozen=True)
class Bound:
    places: dict[int, Floats]  # of the model's atoms that the crystal shows
    notes: list[str]

    @classmethod
    def of(cls, model: Model, ligand: Residue) -> "Bound":
        """Where the crystal has the other isomer, the model's prevails."""
        names, pairs = bead_names(model.molecule), _paired(model, ligand)
        places = {names.index(a): ligand.atoms[b] for a, b in pairs.items()}
        root, notes, shown = next(iter(places)), [], dict(places)

        def differs(atoms: tuple[int, int, int, int], by: float) -> bool:
            if not shown.keys() >= set(atoms):
                return False
            miss = dihedral(np.array([shown[atom] for atom in atoms])) - model.angle(atoms)
            return abs((miss + 180) % 360 - 180) > by

        for bond in (bond for bond in model.double_bonds if differs(bond, 45)):
            near = nx.node_connected_component(
                nx.restricted_view(model.graph, [], [bond[1:3]]), root
            )
            places = {atom: place for atom, place in places.items() if atom in near}
        if len(places) < len(shown):
            notes.append(f"A tail of {ligand} is kept only up to the model's double bond.")
        for *_, centre in (atoms for atoms in model.stereocentres if differs(atoms, 40)):
            places.pop(centre, None)
            notes.append(
                f"In {ligand}, the stereocentre {pairs[names[centre]]} is not that of "
                f"{model.molecule.name}. It is built as in the model."
            )
        heavy = sum(name[0] != "H" for name in names)
        note = f"{model.molecule.name} has {len(places)} of its {heavy} heavy atoms from {ligand}"
        note += f", whose other {len(ligand.atoms) - len(places)} are left out" * (
            len(ligand.atoms) > len(places)
        )
        return cls(places, [f"{note}.", *notes])

    def placed(self, model: Model, piece: Piece) -> Piece:
        """Hydrogens follow their atom's neighbours, also where two like ones have traded places."""
        before, after = piece.positions, piece.positions.copy()
        for atom, place in self.places.items():
            after[atom] = place
        for atom in self.places:
            around = model.heavy_neighbours(atom)
            left, _, right = np.linalg.svd(
                (before[around] - before[atom]).T @ (after[around] - after[atom])
            )
            hydrogens = [other for other in model.graph[atom] if other not in around]
            after[hydrogens] = after[atom] + (before[hydrogens] - before[atom]) @ left @ right
        return replace(piece, positions=after)
