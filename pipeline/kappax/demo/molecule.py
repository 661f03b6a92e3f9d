"""A molecule as the demo builds it: beads, a starting shape, and bonded terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from kappax.units import Floats

Term = Sequence[str | float]
"""A topology line, with beads given by their labels."""


@dataclass(frozen=True)
class Bead:
    name: str
    type: str
    residue: str
    number: int = 1
    charge: float = 0
    mass: float | None = None  # the type's, if not given

    @property
    def label(self) -> str:
        return self.name if self.number == 1 else f"{self.name}@{self.number}"


@dataclass(frozen=True)
class Molecule:
    name: str
    beads: list[Bead]
    shape: Floats  # upright, as in the upper leaflet of a bilayer about z = 0
    terms: dict[str, list[Term]] = field(default_factory=dict)
    rigid: list[Term] = field(default_factory=list)  # two beads and their distance

    def itp(self) -> str:
        numbers = {bead.label: number for number, bead in enumerate(self.beads, 1)}

        def section(name: str, terms: Sequence[Term]) -> str:
            rows = (
                " ".join(str(numbers[x] if isinstance(x, str) else x) for x in t) for t in terms
            )
            return "\n".join([f"[ {name} ]", *rows, ""])

        atoms = (
            f"{i} {b.type} {b.number} {b.residue} {b.name} {i} {b.charge} "
            f"{'' if b.mass is None else b.mass}\n"
            for i, b in enumerate(self.beads, 1)
        )
        parts = [f"[ moleculetype ]\n{self.name} 1\n", "[ atoms ]\n" + "".join(atoms)]
        if self.rigid:
            springs = section("bonds", [(a, b, 1, length, 100000) for a, b, length in self.rigid])
            rods = section("constraints", [(a, b, 1, length) for a, b, length in self.rigid])
            parts.append(f"#ifdef FLEXIBLE\n{springs}#else\n{rods}#endif\n")
        return "\n".join([*parts, *(section(*each) for each in self.terms.items())])
