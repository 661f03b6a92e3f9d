"""Which atoms are hydrogens. Mass cannot tell: repartitioned, a methyl's carbon is the lighter."""

from collections import defaultdict

from kappax.systems.topology import MoleculeType, Topology

_HEAVIEST_HYDROGEN = 4.5  # u, after repartitioning
_LIGHTEST_BEAD = 10.0  # u; a bead's atomic number is a placeholder
_MOST_NEIGHBOURS = 2  # of a hydrogen: a second bond or constraint may fix its angle


def atomic_numbers(topology: Topology) -> dict[str, int]:
    """By atom type. The column is optional, and stands three before the particle type."""
    numbers = {}
    for line in (x for s in topology.parameters if s.name == "atomtypes" for x in s.lines):
        fields = line.fields
        column = next((i for i in (5, 3, 4) if "".join(fields[i : i + 1]).isalpha()), 0)
        is_given = column > 3 and fields[column - 3].isdecimal()
        numbers[fields[0]] = int(fields[column - 3]) if is_given else 0
    return numbers


def _neighbours(molecule: MoleculeType) -> dict[str, set[str]]:
    found = defaultdict[str, set[str]](set)
    for line in (*molecule.lines("bonds"), *molecule.lines("constraints")):
        for atom in line.fields[:2]:
            found[atom] |= set(line.fields[:2]) - {atom}
    return found


def heavy_flags(topology: Topology, name: str) -> list[bool]:
    """For each atom of that molecule, whether it is anything but a hydrogen.

    Massless sites of no element count as heavy: most of Martini's cholesterol is made of them.
    """
    elements, neighbours = atomic_numbers(topology), _neighbours(topology.types[name])

    def is_hydrogen(number: int, element: int, mass: float) -> bool:
        if element:
            return element == 1 and mass < _LIGHTEST_BEAD
        return 0 < mass < _HEAVIEST_HYDROGEN and len(neighbours[str(number)]) <= _MOST_NEIGHBOURS

    atoms = enumerate(topology.atoms(name), 1)
    return [not is_hydrogen(number, elements[atom.type], atom.mass) for number, atom in atoms]
