"""The all-atom model of each Martini lipid: its topology, and one sound conformation."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
from MDAnalysis.lib.distances import calc_dihedrals

from kappax.building.atoms.sources import CONVERTER, FRAGMENT_LIBRARIES, fragment_folder
from kappax.building.force_field import ForceField, bead_names, read_table_and_molecules
from kappax.building.lipid_names import CHOLESTEROL
from kappax.building.system_files import Family
from kappax.errors import InputError
from kappax.systems.topology import MoleculeType
from kappax.units import ANGSTROM_PER_NM, Floats

WATER, CATION, ANION = "SOL", "NA", "CL"
STEROL = "CHL1"
CHARMM = Family(
    "charmm36.itp",
    (WATER, CATION, ANION),
    "; CHARMM36: Klauda et al., J. Phys. Chem. B 114, 7830 (2010), for lipids;\n"
    "; Lim et al., J. Phys. Chem. B 116, 203 (2012), for cholesterol;\n"
    "; Huang et al., Nature Methods 14, 71 (2017), for proteins.\n",
)
Quartet = tuple[int, int, int, int]


def charmm_name(lipid: str) -> str:
    return STEROL if lipid == CHOLESTEROL else lipid


def martini_name(lipid: str) -> str:
    return CHOLESTEROL if lipid == STEROL else lipid


def bond_graph(molecule: MoleculeType) -> nx.Graph:
    """With each atom's element as its `label`. CHARMM's names all begin with theirs."""
    graph = nx.Graph()
    graph.add_nodes_from((i, {"label": name[0]}) for i, name in enumerate(bead_names(molecule)))
    graph.add_edges_from([int(x) - 1 for x in line.fields[:2]] for line in molecule.lines("bonds"))
    return graph


def dihedral(points: Floats) -> float:
    """In degrees, of four points."""
    return float(np.degrees(calc_dihedrals(*points)))


@dataclass(frozen=True)
class Model:
    molecule: MoleculeType
    positions: Floats

    @cached_property
    def graph(self) -> nx.Graph:
        return bond_graph(self.molecule)

    def heavy_neighbours(self, atom: int) -> list[int]:
        return [other for other in self.graph[atom] if self.graph.nodes[other]["label"] != "H"]

    def _carbons(self, bonds: int) -> list[int]:
        elements = self.graph.nodes(data="label")
        return [atom for atom, each in elements if each == "C" and len(self.graph[atom]) == bonds]

    @cached_property
    def stereocentres(self) -> list[Quartet]:
        """Each after three of its neighbours. Two like ends of a chain may trade places."""
        kinds = nx.weisfeiler_lehman_subgraph_hashes(self.graph, node_attr="label", iterations=6)
        in_rings = {atom for ring in nx.cycle_basis(self.graph) for atom in ring}
        centres = []
        for atom in self._carbons(4):
            around = self.heavy_neighbours(atom)
            is_chiral = len({kinds[other][-1] for other in around}) == len(around)
            if len(around) > 2 and (is_chiral or atom in in_rings):
                centres.append((around[0], around[1], around[2], atom))
        return centres

    @cached_property
    def double_bonds(self) -> list[Quartet]:
        return [
            (before, first, second, after)
            for first, second in self.graph.subgraph(self._carbons(3)).edges
            for before, after in product(*map(self.heavy_neighbours, (first, second)))
            if before != second and after != first
        ]

    def angle(self, atoms: Quartet) -> float:
        return dihedral(self.positions[list(atoms)])


def _beads(fragment: Path) -> set[str]:
    return set(re.findall(r"^\[ *(\w+) *\]", fragment.read_text(), re.M))


def _fragment(library: str, lipid: str, suffix: str) -> Path:
    return fragment_folder(library, charmm_name(lipid)) / f"{charmm_name(lipid)}{suffix}"


def fragment_library(martini: ForceField, lipids: list[str]) -> str:
    """The first whose lipids have the very beads of these."""

    def lacking(library: str) -> list[str]:
        paths = {lipid: _fragment(library, lipid, ".pdb") for lipid in lipids}
        return [
            lipid
            for lipid, path in paths.items()
            if not path.exists() or _beads(path) != set(bead_names(martini.molecule(lipid)))
        ]

    if absent := lacking(best := min(FRAGMENT_LIBRARIES, key=lambda each: len(lacking(each)))):
        raise InputError(
            f"{CONVERTER} has no all-atom model of Martini's {absent[0]}. Choose another lipid in "
            "--as or --host, or prepare the systems with CHARMM-GUI and use 'kappax init'."
        )
    return best


def _conformation(fragment: Path) -> Floats:
    records = [line for line in fragment.read_text().split("\n") if line.startswith("ATOM")]
    records.sort(key=lambda line: int(line[6:11]))
    return np.array(
        [[float(x[i : i + 8]) / ANGSTROM_PER_NM for i in (30, 38, 46)] for x in records]
    )


def read_models(
    folder: Path, library: str, lipids: list[str]
) -> tuple[ForceField, dict[str, Model]]:
    """The force field of that folder with these lipids, and their models by CHARMM's names."""
    molecules = [_fragment(library, lipid, ".itp") for lipid in lipids]
    molecules += [folder / "tip3p.itp", folder / "ions.itp"]
    force_field = read_table_and_molecules(folder / "forcefield.itp", molecules, str(folder))
    models = {
        name: Model(force_field.molecule(name), _conformation(_fragment(library, name, ".pdb")))
        for name in map(charmm_name, lipids)
    }
    return force_field, models
