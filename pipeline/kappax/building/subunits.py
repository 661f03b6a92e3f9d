"""The receptor with another of its subunits in the site's place.

A crystal's subunits differ a little, and the elastic network keeps each as it was. So the
coordinates and the site's atoms stay, and the subunits trade their bonded terms.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from kappax.building.receptor import Receptor
from kappax.systems.geometry import rmsd, superposed
from kappax.systems.preprocessor import Line
from kappax.systems.topology import TERM_WIDTHS, MoleculeType, Section
from kappax.units import Indices

_IDENTICAL_NM, _ALIKE_NM = 0.005, 0.2
_WIDTHS = TERM_WIDTHS | {"virtual_sites2": 3, "virtual_sites3": 4, "moleculetype": 0, "atoms": 0}


def renumbered(section: str, line: Line, numbers: Indices) -> Line:
    fields = line.fields
    columns = [*range(_WIDTHS.get(section, len(fields)))]
    if section == "virtual_sitesn":
        del columns[1]
    for column in columns:
        fields = [*fields[:column], str(numbers[int(fields[column]) - 1]), *fields[column + 1 :]]
    return replace(line, text=" ".join(fields))


def _with_numbers(molecule: MoleculeType, numbers: Indices) -> MoleculeType:
    sections = [
        Section(section.name, [renumbered(section.name, x, numbers) for x in section.lines])
        for section in molecule.sections
    ]
    return MoleculeType(molecule.name, sections)


def _symmetric_orders(receptor: Receptor) -> list[tuple[Indices, float]]:
    """For each turn that carries the receptor onto itself: where each bead goes, and the misfit."""
    chains = np.array([residue.chain for residue in receptor.residues])
    beads = [np.flatnonzero(chains == name) for name in dict.fromkeys(chains)]
    atoms, points = receptor.molecule.lines("atoms"), receptor.positions
    kinds = [[(receptor.residues[i].number, atoms[i].fields[1]) for i in own] for own in beads]
    centres, orders = np.array([points[own].mean(axis=0) for own in beads]), []
    for other in (own for own, kind in zip(beads[1:], kinds[1:], strict=True) if kind == kinds[0]):
        turned = superposed(centres[None], points[None, beads[0]], points[other])[0]
        places = cdist(turned, centres).argmin(axis=1)
        if len(set(places)) < len(beads) or [kinds[place] for place in places] != kinds:
            continue
        order = np.empty(len(points), int)
        order[np.concatenate(beads)] = np.concatenate([beads[place] for place in places])
        here, there = points[None, receptor.backbone], points[order][receptor.backbone]
        orders.append((order, float(rmsd(superposed(here, here, there)[0], there))))
    return [(order, misfit) for order, misfit in orders if misfit < _ALIKE_NM]


def other_subunits(receptor: Receptor, copies: int) -> tuple[list[MoleculeType], list[str]]:
    """For a site with that many equivalent copies. With notes."""
    if copies == 1:
        return [], []
    orders = _symmetric_orders(receptor)
    differing = [order for order, misfit in orders if misfit > _IDENTICAL_NM]
    if differing:
        use = "The replicas take turns among them."
    elif orders:
        use = "The subunits are identical, so a replica of one copy is a replica of each."
    else:
        use = "The subunits differ in their residues or shape, so all replicas are of this copy."
    return [_with_numbers(receptor.molecule, order + 1) for order in differing], [
        f"The receptor has {copies} equivalent copies of this site. {use} The curve is that of "
        "one, and assumes that they are independent."
    ]
