"""The biological assembly that a file's records describe, and the copies of a site in it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count

import gemmi
import numpy as np
from scipy.spatial import cKDTree

from kappax.building.like_chains import like_chains
from kappax.building.operators import expanded, listed_operators, placement
from kappax.building.residue import Residue
from kappax.systems.geometry import superposed
from kappax.units import Floats

_NEIGHBOURHOOD_NM = 0.8
_SAME_PLACE_NM, _SAME_RESIDUE_NM = 0.5, 0.19
_LEAST_LIKENESS, _MOST_UNLIKE = 0.7, 0.1
_ROUNDING = 0.01  # in the elements of an operator


@dataclass(frozen=True)
class Assembly:
    name: str
    placements: list[tuple[str, Floats]]  # a chain, and the 4×4 matrix that places one copy of it
    fault: str | None  # why it cannot be built

    @property
    def copies(self) -> Counter[str]:
        return Counter(chain for chain, _ in self.placements)

    def built(self, segments: list[list[Residue]], fixed_chain: str) -> list[list[Residue]]:
        """The first copy of `fixed_chain` stays in place. Later copies of A are A2, A3, …"""
        back = np.linalg.inv(next(m for chain, m in self.placements if chain == fixed_chain))
        built, seen, taken = [], set[str](), {segment[0].chain for segment in segments}
        for chain, matrix in self.placements:
            free = (name for n in count(2) if (name := f"{chain}{n}") not in taken)
            taken.add(copy := next(free) if chain in seen else chain)
            seen.add(chain)
            turn, shift = (back @ matrix)[:3, :3], (back @ matrix)[:3, 3]
            built += [
                [replace(r.moved(-shift @ turn, turn.T), chain=copy) for r in segment]
                for segment in segments
                if segment[0].chain == chain
            ]
        return built


def _assembly(name: str, placements: Iterable[tuple[str, Floats]], fault: str | None) -> Assembly:
    """A copy that is described twice is built once."""
    distinct: dict[tuple[str, bytes], tuple[str, Floats]] = {}
    for chain, matrix in placements:
        turn = matrix[:3, :3]
        is_rigid = np.isfinite(matrix).all() and np.allclose(
            turn @ turn.T, np.eye(3), atol=_ROUNDING
        )
        if not is_rigid or np.linalg.det(turn) < 0:
            fault = fault or f"an operator of chain {chain} is no rotation with a shift"
        distinct.setdefault((chain, (matrix.round(3) + 0.0).tobytes()), (chain, matrix))
    return Assembly(name, list(distinct.values()), fault)


def _of_pdb(structure: gemmi.Structure) -> Iterator[Assembly]:
    chains = dict.fromkeys(chain.name for chain in structure[0])
    for assembly in structure.assemblies:
        placements = (
            (chain, placement(np.array(move.mat.tolist()), np.array(move.vec.tolist())))
            for generator in assembly.generators
            for move in (operator.transform for operator in generator.operators)
            for chain in chains
            if chain in generator.chains
        )
        yield _assembly(assembly.name, placements, None)


def _of_mmcif(structure: gemmi.Structure, block: gemmi.cif.Block) -> Iterator[Assembly]:
    """gemmi would drop all but the first factor of a product. The file names parts of chains."""
    parts: dict[str, set[str]] = {}
    for each in structure[0]:
        parts.setdefault(each.name, set()).update(r.subchain for r in each.get_polymer())
    operators = listed_operators(block)
    columns = ["assembly_id", "oper_expression", "asym_id_list"]
    rows = block.find("_pdbx_struct_assembly_gen.", columns)
    for name in dict.fromkeys(row.str(0) for row in rows):
        placements, fault = [], None
        for row in (row for row in rows if row.str(0) == name):
            named = row.str(2).replace(",", " ").split()
            try:
                matrices = expanded(row.str(1), operators)
            except ValueError as error:
                matrices, fault = [np.eye(4)], str(error)
            placements += [(c, m) for m in matrices for c in parts if parts[c].intersection(named)]
        yield _assembly(name, placements, fault)


def read_assemblies(structure: gemmi.Structure, block: gemmi.cif.Block | None) -> list[Assembly]:
    return list(_of_pdb(structure) if block is None else _of_mmcif(structure, block))


def subunit_gaps(receptor: list[Residue]) -> dict[str, Floats]:
    """By chain, the distance from each of its atoms to the nearest of another chain."""
    points = np.concatenate([residue.positions for residue in receptor])
    owners = np.array([residue.chain for residue in receptor for _ in residue.atoms])
    chains = list(dict.fromkeys(owners.tolist()))
    return {
        chain: cKDTree(points[owners != chain]).query(points[owners == chain])[0]
        for chain in (chains if len(chains) > 1 else [])
    }


def equivalent_sites(receptor: list[Residue], ligand: Residue) -> int:
    """How often the ligand's place recurs on like chains, with the same residues round it."""
    tree = cKDTree(np.concatenate([residue.positions for residue in receptor]))
    owners = [index for index, residue in enumerate(receptor) for _ in residue.atoms]
    alphas = np.array([residue.atoms["CA"] for residue in receptor])
    places = {(residue.chain, residue.number): index for index, residue in enumerate(receptor)}

    def neighbours(points: Floats) -> set[int]:
        return set().union(*tree.query_ball_point(points, _NEIGHBOURHOOD_NM))

    around = neighbours(ligand.positions)
    own = Counter(receptor[owners[atom]].chain for atom in around).most_common(1)[0][0]
    lining, centres = sorted({owners[atom] for atom in around}), [ligand.positions.mean(axis=0)]
    numbers = [number for chain, number in places if chain == own]
    for other, step in like_chains(receptor, own).items():
        pairs = [
            (places[own, n], places[other, n + step])
            for n in numbers
            if (other, n + step) in places
        ]
        if len(pairs) < max(3, _LEAST_LIKENESS * len(numbers)):
            continue
        here, there = alphas[np.transpose(pairs)]
        moved, lined = (
            superposed(x[None], here[None], there)[0] for x in (ligand.positions, alphas[lining])
        )
        gaps, partners = cKDTree(alphas).query(lined)
        # In a heteromer, the subunit across the interface may be of another kind.
        unlike = sum(
            gap < _SAME_RESIDUE_NM and receptor[a].parent != receptor[b].parent
            for a, b, gap in zip(lining, partners, gaps, strict=True)
        )
        is_new = np.linalg.norm(centres - moved.mean(axis=0), axis=1).min() > _SAME_PLACE_NM
        is_as_deep = _LEAST_LIKENESS < len(neighbours(moved)) / len(around) < 1 / _LEAST_LIKENESS
        if is_new and is_as_deep and unlike <= _MOST_UNLIKE * len(lining):
            centres.append(moved.mean(axis=0))
    return len(centres)
