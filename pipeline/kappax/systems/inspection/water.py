"""Water among the tails in the middle of a bilayer, as opposed to that of a protein."""

import networkx as nx
import numpy as np

from kappax.systems.geometry import Frames
from kappax.systems.inspection.molecules import C, Finding, H, Molecule, O
from kappax.systems.inspection.nearby import Nearby
from kappax.systems.inspection.peptides import peptide_bonds
from kappax.units import Floats

_FEWEST_LIPIDS, _FEWEST_TAIL_CARBONS, _FEWEST_PROTEIN_ATOMS = 20, 8, 30
_LEAST_BUNCHING, _TIMES_THAT_IN_PLANE = 0.3, 1.5  # a micelle is bunched along every axis
_PATCH_NM = 1.5  # the radius over which the midplane is averaged, since a wide bilayer undulates
_CONTACT_NM, _SURROUNDINGS_NM = 0.5, 0.9
_FEWEST_CARBONS_AROUND = 20  # a fifth of what tails would fill the surroundings with


def _tail_carbons(molecule: Molecule) -> list[int]:
    """None unless it is a lipid."""
    oily = {
        atom
        for atom in molecule.each(C)
        if all(molecule.elements[x] in (C, H) for x in molecule.neighbours[atom])
    }
    parts = nx.connected_components(nx.Graph([x for x in molecule.bonds if oily.issuperset(x)]))
    tails = [atom for part in parts if len(part) >= _FEWEST_TAIL_CARBONS for atom in part]
    return [] if peptide_bonds(molecule) else tails


def _positions(frame: Frames, parts: list[tuple[Molecule, list[int]]]) -> Floats:
    atoms = [molecule.copies[:, places].ravel() for molecule, places in parts]
    found: Floats = frame.at(np.concatenate([np.empty(0, np.intp), *atoms]))[0]
    return found


def _near_midplane(waters: Floats, tails: Floats, box: Floats) -> list[int]:
    """Within the middle half of the tails' layer. None if they form no layer."""
    inverse = np.linalg.inv(box)
    phases = np.exp(2j * np.pi * tails @ inverse).mean(axis=0)
    *in_plane, axis = np.argsort(np.abs(phases))
    if abs(phases[axis]) < max(_LEAST_BUNCHING, _TIMES_THAT_IN_PLANE * abs(phases[in_plane[1]])):
        return []
    middle, period = np.angle(phases[axis]) / (2 * np.pi), 1 / np.linalg.norm(inverse[:, axis])

    def split(points: Floats) -> tuple[Floats, Floats]:
        """Their shadows on the mean plane, and their heights above it."""
        scaled = (points @ inverse[:, axis] - middle + 0.5) % 1 - 0.5
        return points - np.outer(points @ inverse[:, axis], box[axis]), scaled * period

    (shadows, heights), (tail_shadows, tail_heights) = split(waters), split(tails)
    inside = np.flatnonzero(np.abs(heights) < np.quantile(np.abs(tail_heights), 0.9))
    patches = Nearby(tail_shadows, box, _PATCH_NM)
    found = []
    for water in inside.tolist():
        patch = tail_heights[patches.pairs(shadows[[water]], np.array([_PATCH_NM]))[1]]
        if len(patch) and np.quantile(patch, 0.25) < heights[water] < np.quantile(patch, 0.75):
            found.append(water)
    return found


def waters_in_core(molecules: list[Molecule], frame: Frames) -> list[Finding]:
    carbons = [(x, _tail_carbons(x)) for x in molecules]
    if sum(len(x.copies) for x, own in carbons if own) < _FEWEST_LIPIDS:
        return []
    others = [(x, [a for a, e in enumerate(x.elements) if e > H]) for x, own in carbons if not own]
    walls = _positions(frame, [x for x in others if len(x[1]) >= _FEWEST_PROTEIN_ATOMS])
    tails, box, found = _positions(frame, carbons), frame.boxes[0], []
    lipid, protein = (Nearby(points, box, _SURROUNDINGS_NM) for points in (tails, walls))
    for water in (x for x in molecules if sorted(filter(None, x.elements)) == [H, H, O]):
        oxygens = _positions(frame, [(water, water.each(O))])
        around = lipid.counts(oxygens, _SURROUNDINGS_NM)
        among = np.flatnonzero(around >= _FEWEST_CARBONS_AROUND)
        among = among[protein.counts(oxygens[among], _CONTACT_NM) == 0]
        among = among[around[among] > 2 * protein.counts(oxygens[among], _SURROUNDINGS_NM)]
        for copy in among[_near_midplane(oxygens[among], tails, box)].tolist():
            atoms = tuple(water.copies[copy].tolist())
            name = f"{water.residue(copy, 0)} (atom {atoms[0] + 1})"
            found.append((atoms, f"the water {name} is among the tails in the membrane's core"))
    return found
