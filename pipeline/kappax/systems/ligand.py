"""What a ligand's topology says about it, and that every system has the same one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from kappax.errors import InputError
from kappax.systems.symmetry import is_heavy
from kappax.systems.topology import Topology


@dataclass(frozen=True)
class Ligand:
    name: str
    atom_names: list[str]
    heavy_atoms: list[int]
    has_charges: bool


def describe_ligand(topology: Topology, name: str) -> Ligand:
    present = list(dict.fromkeys(molecule for molecule, count in topology.molecules if count))
    if name not in present:
        raise InputError(
            f"ligand.molecule = {name!r} is not among the [ molecules ] of {topology.path}, "
            f"which are {', '.join(present)}. Every system needs at least one copy."
        )
    atoms = topology.atoms(name)
    if abs(charge := sum(atom.charge for atom in atoms)) > 0.01:
        raise InputError(
            f"{topology.path}: the ligand {name} has a net charge of {charge:+.2f}. Decoupling it "
            "would change the charge of the box, which kappax does not correct. Use a neutral form."
        )
    if restraints := topology.types[name].lines("position_restraints"):
        raise restraints[0].error("the ligand must be free. Put this under #ifdef POSRES.")
    heavy = [index for index, atom in enumerate(atoms) if is_heavy(atom.mass)]
    return Ligand(
        name,
        [atom.name for atom in atoms],
        heavy,
        any(atom.charge for atom in atoms),
    )


def _value(field: str) -> float | str:
    try:
        return float(field)
    except ValueError:
        return field


def _parameters(topology: Topology) -> dict[tuple[str, ...], set[tuple[float | str, ...]]]:
    table = defaultdict(set)
    for section in topology.parameters:
        for line in section.lines:
            values = [_value(field) for field in line.fields]
            count = next((i for i, v in enumerate(values) if isinstance(v, float)), len(values))
            types = line.fields[:count]
            table[section.name, *min(types, types[::-1])].add(tuple(values[count:]))
    return table


def _definition(topology: Topology, name: str) -> list[float | str]:
    return [_value(field) for field in topology.types[name].text().split()]


def require_one_hamiltonian(topologies: Sequence[Topology], name: str) -> None:
    """The cycle closes only if the ligand and the force field are the same in every leg."""
    seen: dict[tuple[str, ...], tuple[Topology, object]] = {}
    for topology in topologies:
        if _definition(topology, name) != _definition(topologies[0], name):
            raise InputError(
                f"The ligand {name} is defined differently in {topologies[0].path} and "
                f"{topology.path}. Include the same .itp file in both."
            )
        for key, values in _parameters(topology).items():
            other, other_values = seen.setdefault(key, (topology, values))
            if other_values != values:
                raise InputError(
                    f"[ {key[0]} ] {' '.join(key[1:])} differs between {other.path} and "
                    f"{topology.path}. Include the same force field in both."
                )
