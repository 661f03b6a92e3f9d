"""The copies of a ligand, and the atoms that define its pose."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import networkx as nx
import numpy as np
from scipy.spatial.distance import cdist

from kappax.errors import InputError
from kappax.restraints.site import rigid_core
from kappax.systems.bonds import element_of, guessed_bonds
from kappax.systems.symmetry import equivalent_orders
from kappax.systems.trajectory import Trajectory
from kappax.units import Floats, Indices

_MOST_RESIDUES = 50  # in one copy
_SHAPES_TRIED = 10
_PHOSPHATE_BEAD = re.compile(r"PO4[12]?")
# Ethers, plasmalogens and sphingolipids have other names for the beads in the glycerol's place.
_BACKBONE_BEAD = re.compile(r"(PO4|(GL|ET|PL|AM|OH)[12])[12]?")
_TAIL_BEAD = re.compile(r"[A-Z]\d[AB][12]?")


@dataclass(frozen=True)
class Core:
    """The atoms that define a pose."""

    atoms: list[int]  # within the ligand
    twins: dict[int, int]  # of a cardiolipin, each atom's counterpart in the other half

    @property
    def orders(self) -> list[list[int]]:
        return equivalent_orders(self.atoms, [self.twins])


def _bonds(names: list[str], positions: Floats) -> nx.Graph:
    return guessed_bonds(names, cdist(positions, positions))


def _are_molecules(system: Trajectory, copies: Indices) -> bool:
    """Whether bonds join the residues of each copy."""
    shapes = system.frames(copies.ravel(), first_only=True).whole(
        np.arange(copies.size).reshape(copies.shape)
    )
    names, owners = system.names(copies[0]), [row[0] for row in system.residues(copies[0])]
    for shape in shapes[0]:
        joins = nx.Graph((owners[a], owners[b]) for a, b in _bonds(names, shape).edges)
        joins.add_nodes_from(owners)
        if not nx.is_connected(joins):
            return False
    return True


def ligand_copies(system: Trajectory, selection: str) -> Indices:
    """Copy, atom. Each copy is one residue, or a run of residues that are bonded together."""
    atoms = system.heavy(system.select(selection, "--ligand"))
    rows = zip(system.residues(atoms), system.names(atoms), strict=True)
    kinds = [tuple(name for _, name in own) for _, own in groupby(rows, lambda row: row[0])]
    for count in range(1, min(len(kinds), _MOST_RESIDUES) + 1):
        if kinds[:count] * (len(kinds) // count) == kinds:
            copies = atoms.reshape(len(kinds) // count, -1)
            if count == 1 or _are_molecules(system, copies):
                return copies
            break
    raise InputError(
        f"--ligand = {selection!r} must select the same heavy atoms in every residue of "
        f"{system.path}, or in every run of residues that are bonded into one molecule. Select "
        "one kind of molecule, as in 'resname CHOL'. If kinds share residues, or a molecule of "
        "beads has several, select only the residue of its head, as in 'resname PC'."
    )


def _backbones(bonds: nx.Graph) -> Iterator[tuple[int, ...]]:
    """Each P–O–C–C(–O)–C–O that bears a chain, as the glycerol of PG's head does not.

    In a sphingolipid, a nitrogen has the middle oxygen's place.
    """

    def on(atom: int, elements: str, but: int = -1) -> list[int]:
        return [n for n in bonds[atom] if n != but and bonds.nodes[n]["label"] in elements.split()]

    in_rings = {atom for ring in nx.cycle_basis(bonds) for atom in ring}
    return (
        (phosphorus, link, top, middle, second, bottom, first)
        for phosphorus in bonds
        if bonds.nodes[phosphorus]["label"] == "P"
        for link in on(phosphorus, "O")
        for top in on(link, "C")
        for middle in set(on(top, "C")) - in_rings
        for second in on(middle, "O N")
        for bottom in on(middle, "C", top)
        for first in on(bottom, "O")
        if on(second, "C", middle) or on(first, "C", bottom)
    )


def _backbone_beads(names: list[str]) -> Core:
    beads = [n for n, name in enumerate(names) if _BACKBONE_BEAD.fullmatch(name)]
    if len(beads) < 3:
        beads = [n for n, name in enumerate(names) if not _TAIL_BEAD.fullmatch(name)]
    first, second = ({x[:3]: n for n, x in enumerate(names) if x[3:] == half} for half in "12")
    pairs = [(first[bead], second[bead]) for bead in first] if first.keys() == second.keys() else []
    return Core(beads, dict(pairs) | {b: a for a, b in pairs})


def _backbone_atoms(bonds: nx.Graph) -> Core:
    halves, twins = list(_backbones(bonds)), {}
    atoms = sorted({atom for half in halves for atom in half})
    if len(halves) == 2 and len(atoms) == 2 * len(halves[0]):
        cut = nx.restricted_view(bonds, [half[0] for half in halves], [])
        if len({len(nx.node_connected_component(cut, half[1])) for half in halves}) == 1:
            twins = dict(zip(halves[0] + halves[1], halves[1] + halves[0], strict=True))
    return Core(atoms, twins)


def pose_core(names: list[str], shapes: Floats, warnings: list[str]) -> Core:
    """A tail can be as stiff as a head in a short run, so a phospholipid's are not measured."""
    if any(map(_PHOSPHATE_BEAD.fullmatch, names)):
        return _backbone_beads(names)
    # One frame may have a bond stretched beyond what is taken for one.
    found = [_backbone_atoms(_bonds(names, x)) for x in shapes[:: len(shapes) // _SHAPES_TRIED + 1]]
    if (backbone := max(found, key=lambda core: (len(core.atoms), len(core.twins)))).atoms:
        return backbone
    core = rigid_core(shapes, list(range(len(names))))
    phosphorus = {n for n, name in enumerate(names) if element_of(name) == "P"}
    if phosphorus and phosphorus.isdisjoint(core):
        warnings.append(
            "The ligand has a phosphorus but no glycerol that kappax can tell, so its sites are "
            f"defined on its stiffest atoms, {' '.join(names[n] for n in core)}. If those are a "
            "tail, select only the head's atoms with --ligand."
        )
    return Core(core, {})
