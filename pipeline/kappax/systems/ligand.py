"""What a ligand's topology says about it, and that every system has the same one."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx

from kappax.errors import InputError
from kappax.systems.hydrogens import heavy_flags
from kappax.systems.topology import TERM_WIDTHS, Topology

CHARGE_TOLERANCE = 0.01
_LEAST_SCALING = 0.09  # force fields that scale an ion's charge take off more than this


@dataclass(frozen=True)
class Ligand:
    name: str
    atom_names: list[str]
    heavy_atoms: list[int]
    has_charges: bool
    net_charge: float
    has_internal_pairs: bool  # non-bonded terms between its own atoms
    lightest_mass: float  # of its heavy atoms


def _has_internal_pairs(topology: Topology, name: str) -> bool:
    """True in case of doubt."""
    molecule, atoms = topology.types[name], topology.atoms(name)
    if len(atoms) > 1 and any(atom.charge for atom in atoms):
        return True
    joined = [
        line.fields[:2]
        for section in ("bonds", "constraints")
        for line in molecule.lines(section)
        if line.fields[2:3] == ["1"]
    ]
    graph, reach = nx.Graph(joined), "".join(molecule.sections[0].lines[0].fields[1:2])
    graph.add_nodes_from(str(number + 1) for number in range(len(atoms)))
    return not (reach.isdecimal() and nx.is_connected(graph) and nx.diameter(graph) <= int(reach))


def describe_ligand(topology: Topology, name: str) -> Ligand:
    present = list(dict.fromkeys(molecule for molecule, count in topology.molecules if count))
    if name not in present:
        raise InputError(
            f"ligand.molecule = {name!r} is not among the [ molecules ] of {topology.path}, "
            f"which are {', '.join(present)}. Every system needs at least one copy."
        )
    atoms = topology.atoms(name)
    charge = sum(atom.charge for atom in atoms)
    if CHARGE_TOLERANCE < abs(charge - round(charge)) < _LEAST_SCALING:
        raise InputError(
            f"{topology.types[name].lines('atoms')[0].path}: the charges of {name} sum to "
            f"{charge:+.4f}, which misses {round(charge)} by more than rounding does "
            f"({CHARGE_TOLERANCE} e). Spread the difference over its atoms."
        )
    if restraints := topology.types[name].lines("position_restraints"):
        raise restraints[0].error("the ligand must be free. Put this under #ifdef POSRES.")
    heavy = [index for index, is_heavy in enumerate(heavy_flags(topology, name)) if is_heavy]
    return Ligand(
        name,
        [atom.name for atom in atoms],
        heavy,
        any(atom.charge for atom in atoms),
        charge if abs(charge) > CHARGE_TOLERANCE else 0.0,
        _has_internal_pairs(topology, name),
        min((atoms[i].mass for i in heavy if atoms[i].mass), default=1.0),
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


def _term(section: str, fields: list[str]) -> object:
    width = TERM_WIDTHS.get(section, 0)
    atoms = fields[:width]
    return section, *min(atoms, atoms[::-1]), *map(_value, fields[width:])


def _definition(topology: Topology, name: str) -> object:
    """Less what has no energy: residues, charge groups and the terms' order and direction."""
    sections = topology.types[name].sections
    terms = Counter(
        _term(section.name, line.fields)
        for section in sections
        for line in section.lines
        if section.name != "atoms"
    )
    return topology.atoms(name), terms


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
