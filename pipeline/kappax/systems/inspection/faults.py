"""The inspection of one all-atom structure."""

from dataclasses import dataclass
from typing import Literal

from kappax.systems.geometry import Frames
from kappax.systems.inspection.double_bonds import wrong_double_bonds
from kappax.systems.inspection.molecules import C, molecules_of
from kappax.systems.inspection.peptides import cis_peptides
from kappax.systems.inspection.rings import pierced_rings
from kappax.systems.inspection.stereocentres import wrong_stereocentres
from kappax.systems.inspection.water import waters_in_core
from kappax.systems.topology import Topology

Kind = Literal["stereocentre", "peptide", "double_bond", "ring", "water"]


@dataclass(frozen=True)
class Fault:
    """`atoms` are numbered from 0 in the system, and are for each kind:

    stereocentre: the centre and its four neighbours, with any hydrogen last
    peptide: CA, C, N and CA of a cis bond, which may be a proline's
    double_bond: those of its dihedral
    ring: the two of the bond that pierces it, and then its own
    water: those of the molecule, which may be a harmless stray
    """

    kind: Kind
    atoms: tuple[int, ...]
    description: str


def faults_of(topology: Topology, frame: Frames) -> list[Fault]:
    """In the first frame, which holds all atoms of the topology. A system of beads has none."""
    molecules = molecules_of(topology)
    size = sum(molecule.copies.size for molecule in molecules)
    if molecules and size != frame.positions.shape[1]:
        raise ValueError(f"{topology.path} has {size} atoms, the frame {frame.positions.shape[1]}")
    organic = [molecule for molecule in molecules if C in molecule.elements]
    findings: dict[Kind, list[tuple[tuple[int, ...], str]]] = {
        "stereocentre": [x for each in organic for x in wrong_stereocentres(each, frame)],
        "peptide": [x for each in organic for x in cis_peptides(each, frame)],
        "double_bond": [x for each in organic for x in wrong_double_bonds(each, frame)],
        "ring": pierced_rings(molecules, frame),
        "water": waters_in_core(molecules, frame),
    }
    return [Fault(kind, *finding) for kind, found in findings.items() for finding in found]
