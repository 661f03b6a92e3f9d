"""One residue of a crystal: its heavy atoms, in one conformation."""

from dataclasses import dataclass, replace

import numpy as np

from kappax.units import Floats


@dataclass(frozen=True)
class Residue:
    chain: str
    name: str
    number: int
    insertion: str
    atoms: dict[str, Floats]
    parent: str | None  # the standard amino acid that it is, or derives from
    had_alternatives: bool = False
    state: str | None = None  # Martini's name for a protonation other than the usual one
    confidence: float | None = None  # of a predicted model, from 0 to 100

    def __str__(self) -> str:
        return f"{self.name} {self.number}{self.insertion}"

    @property
    def positions(self) -> Floats:
        return np.array(list(self.atoms.values()))

    def moved(self, origin: Floats, rotation: Floats) -> "Residue":
        return replace(self, atoms={n: (x - origin) @ rotation for n, x in self.atoms.items()})
