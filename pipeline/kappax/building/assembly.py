"""The biological assembly that a file's records describe, and the copies of a site in it."""

from collections import Counter
from dataclasses import dataclass, replace

import gemmi
import numpy as np
from scipy.spatial import cKDTree

from kappax.building.residue import Residue
from kappax.systems.geometry import superposed
from kappax.units import ANGSTROM_PER_NM, Floats

_NEIGHBOURHOOD_NM = 0.8
_SAME_PLACE_NM = 0.5
_LEAST_LIKENESS = 0.7


@dataclass(frozen=True)
class Assembly:
    name: str
    placements: list[tuple[str, Floats]]  # a chain, and the 4×4 matrix that places one copy of it

    @property
    def copies(self) -> Counter[str]:
        return Counter(chain for chain, _ in self.placements)

    def built(self, segments: list[list[Residue]], fixed_chain: str) -> list[list[Residue]]:
        """The first copy of `fixed_chain` stays in place. Later copies of A are A2, A3, …"""
        back = np.linalg.inv(next(m for chain, m in self.placements if chain == fixed_chain))
        built, seen = [], Counter[str]()
        for chain, matrix in self.placements:
            seen[chain] += 1
            name = chain + str(seen[chain]) * (seen[chain] > 1)
            turn, shift = (back @ matrix)[:3, :3], (back @ matrix)[:3, 3]
            built += [
                [replace(r.moved(-shift @ turn, turn.T), chain=name) for r in segment]
                for segment in segments
                if segment[0].chain == chain
            ]
        return built


def _matrix(transform: gemmi.Transform) -> Floats:
    matrix = np.eye(4)
    matrix[:3, :3] = transform.mat.tolist()
    matrix[:3, 3] = np.array(transform.vec.tolist()) / ANGSTROM_PER_NM
    return matrix


def read_assemblies(structure: gemmi.Structure) -> list[Assembly]:
    """A PDB file names whole chains, and an mmCIF file their parts."""
    parts: dict[str, set[str]] = {}
    for each in structure[0]:
        parts.setdefault(each.name, set()).update(r.subchain for r in each.get_polymer())
    return [
        Assembly(
            assembly.name,
            [
                (chain, _matrix(operator.transform))
                for generator in assembly.generators
                for operator in generator.operators
                for chain, subchains in parts.items()
                if chain in generator.chains or subchains.intersection(generator.subchains)
            ],
        )
        for assembly in structure.assemblies
    ]


def equivalent_sites(receptor: list[Residue], ligand: Residue) -> int:
    """How often the ligand's place recurs on like chains, with as much protein round it."""
    chains: dict[str, dict[tuple[int, str | None], Floats]] = {}
    for residue in receptor:
        chains.setdefault(residue.chain, {})[residue.number, residue.parent] = residue.atoms["CA"]
    tree = cKDTree(np.concatenate([residue.positions for residue in receptor]))
    owners = [residue.chain for residue in receptor for _ in residue.atoms]

    def neighbours(points: Floats) -> set[int]:
        return set().union(*tree.query_ball_point(points, _NEIGHBOURHOOD_NM))

    around = neighbours(ligand.positions)
    own = chains[Counter(owners[atom] for atom in around).most_common(1)[0][0]]
    places = [ligand.positions.mean(axis=0)]
    for other in chains.values():
        if len(shared := [key for key in own if key in other]) < max(3, _LEAST_LIKENESS * len(own)):
            continue
        here, there = (np.array([chain[key] for key in shared]) for chain in (own, other))
        moved = superposed(ligand.positions[None], here[None], there)[0]
        is_new = np.linalg.norm(places - moved.mean(axis=0), axis=1).min() > _SAME_PLACE_NM
        if is_new and _LEAST_LIKENESS < len(neighbours(moved)) / len(around) < 1 / _LEAST_LIKENESS:
            places.append(moved.mean(axis=0))
    return len(places)
