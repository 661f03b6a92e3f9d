"""An isotropic solution: what it is made of."""

from dataclasses import dataclass

from kappax.errors import InputError
from kappax.systems.layers import has_membrane
from kappax.systems.system import System
from kappax.units import Indices


@dataclass(frozen=True)
class Solution:
    copies: Indices
    counts: dict[str, int]  # of every type of molecule
    fraction: float  # the ligand's, itself included


def describe_solution(system: System, solvent: tuple[str, ...] | None) -> Solution:
    if has_membrane(system):
        raise InputError(
            f'{system.structure.path} holds a membrane, so it cannot have geometry = "solution". '
            'Write geometry = "bilayer", and name its lipids in bulk.lipids.'
        )
    counts = {name: len(members) for name, members in system.molecules.items()}
    copies = counts[system.ligand.name]
    others = sum(counts.get(name, 0) for name in set(solvent or counts) - {system.ligand.name})
    if not others:
        raise InputError(
            f"{system.topology.path} has no solvent: its molecules are {', '.join(counts)}. "
            "Add one, and if bulk.solvent is given, list it there."
        )
    return Solution(system.copies, counts, copies / (copies + others))
