"""What a system is made of, as the methods of a paper would say it."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

from kappax.systems.system import System
from kappax.systems.topology import MoleculeType

BUILT_FROM = "Built from "  # begins the title of a structure file that kappax built
WATER_MOLARITY = 55.3
_WATER_BEADS = {"W": 4, "SW": 3, "TW": 2}  # the molecules that each stands for
_NEIGHBOURS = 2  # residues; a bond that reaches further along the chain is no backbone term


@dataclass(frozen=True)
class Contents:
    source: str  # the crystal that it was built from, or else its own file
    molecules: dict[str, int]  # but for water and ions
    ions: dict[str, int]
    salt_molarity: float | None
    # Of a Martini protein's elastic bonds: their number, the longest in nm, and their stiffness.
    network: tuple[int, float, float] | None
    lipid_year: int | None  # of the models, if its phospholipids are Martini 3's
    has_sterol_model: bool  # Martini 3's cholesterol
    is_built: bool = False  # by kappax, from a crystal


def built_from(structure: Path) -> str | None:
    """The crystal, if kappax built that file."""
    with structure.open(encoding="utf-8", errors="replace") as stream:
        title = stream.readline().strip()
    return title.removeprefix(BUILT_FROM) if title.startswith(BUILT_FROM) else None


def _names(molecule: MoleculeType) -> dict[str, str]:
    return {line.fields[0]: line.fields[4] for line in molecule.lines("atoms")}


def _elastic_bonds(molecule: MoleculeType) -> list[tuple[float, float]]:
    backbone = [number for number, name in _names(molecule).items() if name == "BB"]
    place = {number: index for index, number in enumerate(backbone)}
    bonds = (line.fields for line in molecule.lines("bonds") if len(line.fields) > 4)
    return [
        (float(length), float(stiffness))
        for first, second, _, length, stiffness, *_ in bonds
        if first in place and second in place and abs(place[first] - place[second]) > _NEIGHBOURS
    ]


def _lipid_year(molecule: MoleculeType) -> int | None:
    """Only those of 2025 bond the phosphate to both beads of the glycerol."""
    names = _names(molecule)
    bonded = [{names.get(x) for x in line.fields[:2]} for line in molecule.lines("bonds")]
    if {"PO4", "GL1"} not in bonded:
        return None
    return 2025 if {"PO4", "GL2"} in bonded else 2021


def contents_of(system: System) -> Contents:
    topology, counts = system.topology, {name: len(x) for name, x in system.molecules.items()}
    singles = {name: atoms[0] for name in counts if len(atoms := topology.atoms(name)) == 1}
    ions = {name: counts[name] for name, atom in singles.items() if atom.charge}
    by_sign = Counter[bool]()
    for name, count in ions.items():
        by_sign[singles[name].charge > 0] += count
    waters = {name: _WATER_BEADS[name] * counts[name] for name in singles.keys() & _WATER_BEADS}
    waters |= {name: n for name, n in counts.items() if topology.types[name].lines("settles")}
    water = sum(waters.values())
    types = [topology.types[name] for name in counts]
    bonds = [bond for each in types for bond in _elastic_bonds(each) * counts[each.name]]
    # Strands have stiffer bonds of the same reach, which belong to the force field.
    stiffness = mode([k for _, k in bonds] or [0.0])
    lengths = [length for length, k in bonds if k == stiffness]
    crystal = built_from(system.structure.path)
    return Contents(
        crystal or system.structure.path.name,
        {name: count for name, count in counts.items() if name not in ions | waters},
        ions,
        WATER_MOLARITY * min(by_sign[True], by_sign[False]) / water if water else None,
        (len(lengths), max(lengths), stiffness) if bonds else None,
        max(filter(None, map(_lipid_year, types)), default=None),
        any({"ROH", "R6"} <= set(_names(each).values()) for each in types),
        crystal is not None,
    )
