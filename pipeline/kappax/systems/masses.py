"""Masses that let a system run at a longer time step. No free energy depends on a mass."""

import math
from collections.abc import Iterator
from dataclasses import replace

from kappax.systems.hydrogens import heavy_flags
from kappax.systems.preprocessor import Line
from kappax.systems.topology import MoleculeType, Section, Topology

_SHORTEST_STEP_OF_BEADS = 0.01  # ps
_REGULAR_BEAD = 72.0  # u
_LIGHT_HYDROGEN, _HEAVY_HYDROGEN = 1.5, 3.024
_TOO_HEAVY_HYDROGEN = 3.5  # which leaves a methyl's carbon too light for its bond
# Steps to the period of a bond. grompp objects below 5, and beads shake their neighbours harder.
_FEWEST_STEPS_OF_ATOMS, _FEWEST_STEPS_OF_BEADS = 5.2, 10
_STIFF_SECTIONS = ("constraints", "settles", "dihedrals", "virtual_sites", "dummies")
_HARMONIC, _RESTRICTED_ANGLE, _CENTRE_OF_MASS = ("1", "6"), "10", "2"

_BondTypes = dict[frozenset[str], list[str]]


def _pair(line: Line, atoms: int) -> tuple[int, int]:
    numbers = [int(field) - 1 for field in line.fields[:2] if field.isdecimal()]
    if len(numbers) < 2 or not all(0 <= number < atoms for number in numbers):
        raise line.error(f"a bond needs the numbers of two of the molecule's {atoms} atoms.")
    return numbers[0], numbers[1]


def _springs(molecule: MoleculeType, known: _BondTypes) -> Iterator[tuple[int, int, float]]:
    """Its harmonic bonds, each with its force constant."""
    types = [line.fields[1] for line in molecule.lines("atoms")]
    for line in molecule.lines("bonds"):
        first, second = _pair(line, len(types))
        function, *values = line.fields[2:] or ["1"]
        values = values or known.get(frozenset((types[first], types[second])), [])
        if function in _HARMONIC and len(values) > 1:
            try:
                yield first, second, float(values[1])
            except ValueError:
                raise line.error("its force constant is not a number.") from None


def _period(first: float, second: float, force_constant: float) -> float:
    if min(first, second, force_constant) <= 0:
        return math.inf
    return 2 * math.pi * math.sqrt(first * second / (first + second) / force_constant)


def _of_beads(
    molecule: MoleculeType, masses: list[float], known: _BondTypes, step: float, factor: float
) -> list[float]:
    """A stiff molecule grows heavier by `factor`, so that it moves as far in a step as before.

    In the others only the small beads do, since their collisions are the shortest.
    """
    lighter = [min(factor * m, max(m, _REGULAR_BEAD**2 / m)) if m else 0 for m in masses]
    is_stiff = (
        any(s.lines and s.name.startswith(_STIFF_SECTIONS) for s in molecule.sections)
        or any(line.fields[3:4] == [_RESTRICTED_ANGLE] for line in molecule.lines("angles"))
        or any(
            _period(lighter[a], lighter[b], k) < _FEWEST_STEPS_OF_BEADS * step
            for a, b, k in _springs(molecule, known)
        )
    )
    return [factor * mass for mass in masses] if is_stiff else lighter


def _of_atoms(
    molecule: MoleculeType,
    masses: list[float],
    heavy: list[bool],
    known: _BondTypes,
    step: float,
    factor: float,
) -> list[float]:
    """Each hydrogen trades mass with the atom that holds it. Rigid water needs no help."""
    if molecule.lines("settles"):
        return masses
    if any(line.fields[1:2] == [_CENTRE_OF_MASS] for line in molecule.lines("virtual_sitesn")):
        return [factor * mass for mass in masses]  # which leaves such a site where it was
    changed = list(masses)
    for line in (*molecule.lines("bonds"), *molecule.lines("constraints")):
        hydrogen, holder = sorted(_pair(line, len(masses)), key=heavy.__getitem__)
        takes = 0 < changed[hydrogen] < _LIGHT_HYDROGEN and masses[holder] > 2 * _HEAVY_HYDROGEN
        gives = changed[hydrogen] > _TOO_HEAVY_HYDROGEN and masses[holder] > 0
        if heavy[holder] and not heavy[hydrogen] and (takes or gives):
            changed[holder] -= _HEAVY_HYDROGEN - changed[hydrogen]
            changed[hydrogen] = _HEAVY_HYDROGEN
    for a, b, k in _springs(molecule, known):  # a triple bond, say; those to hydrogen are rigid
        if heavy[a] and heavy[b]:
            slowing = max(1, _FEWEST_STEPS_OF_ATOMS * step / _period(changed[a], changed[b], k))
            changed[a], changed[b] = changed[a] * slowing**2, changed[b] * slowing**2
    return changed


def _with_masses(topology: Topology, molecule: MoleculeType, masses: list[float]) -> MoleculeType:
    lines = [
        replace(line, text=" ".join([*line.fields[:6], repr(atom.charge), f"{mass:.6g}"]))
        for line, atom, mass in zip(
            molecule.lines("atoms"), topology.atoms(molecule.name), masses, strict=True
        )
    ]
    head, *rest = molecule.sections
    others = (section for section in rest if section.name != "atoms")
    return MoleculeType(molecule.name, [head, Section("atoms", lines), *others])


def for_longer_step(topology: Topology, usual_step: float, step: float) -> Topology:
    """The force field's own masses suit `usual_step`."""
    known = {
        frozenset(line.fields[:2]): line.fields[3:]
        for section in topology.parameters
        if section.name == "bondtypes"
        for line in section.lines
    }
    types, factor = dict(topology.types), (step / usual_step) ** 2
    for name in {name for name, count in topology.molecules if count}:
        masses = [atom.mass for atom in topology.atoms(name)]
        if usual_step >= _SHORTEST_STEP_OF_BEADS:
            adapted = _of_beads(types[name], masses, known, step, factor)
        else:
            heavy = heavy_flags(topology, name)
            adapted = _of_atoms(types[name], masses, heavy, known, step, factor)
        types[name] = _with_masses(topology, types[name], adapted)
    return replace(topology, types=types)
