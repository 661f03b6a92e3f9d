"""How many of each lipid and ion a bilayer has at another mole fraction of the ligand."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kappax.errors import InputError
from kappax.systems.bilayer import Bilayer
from kappax.systems.charges import MOST_ROUNDING
from kappax.systems.system import System
from kappax.units import Floats, Indices

_NEARLY_AS_LARGE = 0.8  # of a host's heavy atoms; Martini's cholesterol has 0.75 of POPC's
_FEWEST_LIPIDS = 12  # in a leaflet
_SPARE_WIDTH = 1.03  # for the box's fluctuations


@dataclass(frozen=True)
class Source:
    """One of the user's bilayers."""

    system: System
    bilayer: Bilayer

    @property
    def ligand(self) -> str:
        return self.system.ligand.name

    @cached_property
    def lipids(self) -> dict[str, Indices]:
        return self.bilayer.hosts | {self.ligand: self.bilayer.copies}

    @cached_property
    def heights(self) -> dict[str, Floats]:
        """Of each lipid's centre above the midplane."""
        frame = self.system.structure.frame
        return {name: self.bilayer.centre_heights(frame, x)[0] for name, x in self.lipids.items()}

    @property
    def per_leaflet(self) -> float:
        return sum(map(len, self.lipids.values())) / 2

    @property
    def fraction(self) -> float:
        return len(self.bilayer.copies) / 2 / self.per_leaflet

    def in_leaflet(self, name: str, side: int) -> Indices:
        return np.flatnonzero((self.heights[name] > 0) == (side > 0))

    def size(self, counts: dict[str, int]) -> int:
        """In heavy atoms, or beads."""
        heavy = self.system.heavy
        return sum(n * int(heavy[self.lipids[name][0]].sum()) for name, n in counts.items())

    def charge(self, name: str) -> float:
        return sum(atom.charge for atom in self.system.topology.atoms(name))

    def refusal(self, x: float, reason: str) -> InputError:
        return InputError(
            f"--fractions {x:g}: no such bilayer can be derived from "
            f"{self.system.structure.path}, since {reason}"
        )


def _require_symmetry(source: Source, x: float) -> None:
    bilayer, frame = source.bilayer, source.system.structure.frame
    by_chance = len(bilayer.copies) <= (2 if bilayer.ligand_can_flip else 1)
    if not bilayer.hosts_match(frame) or (bilayer.is_one_sided(frame) and not by_chance):
        counts = ", ".join(
            f"{len(source.in_leaflet(name, 1))} and {len(source.in_leaflet(name, -1))} {name}"
            for name in source.lipids
        )
        raise source.refusal(
            x,
            f"its leaflets differ ({counts}), and kappax could not keep their areas matched. "
            "Prepare each composition of an asymmetric membrane yourself.",
        )


def _require_room(source: Source, x: float, leaflet: dict[str, int], cutoff: float) -> None:
    """Areas are taken to go with the number of heavy atoms."""
    before = source.size({name: len(members) for name, members in source.lipids.items()})
    width = np.diagonal(source.system.structure.frame.boxes[0])[:2].min()
    width *= (2 * source.size(leaflet) / before) ** 0.5
    if width < 2 * cutoff * _SPARE_WIDTH or sum(leaflet.values()) < _FEWEST_LIPIDS:
        raise source.refusal(
            x,
            f"it would be too small, with {sum(leaflet.values())} lipids in a leaflet and about "
            f"{width:.1f} nm of width for a cut-off of {cutoff:g} nm. Prepare a larger bilayer.",
        )


def leaflet_at(source: Source, x: float, cutoff: float) -> dict[str, int]:
    """The lipids of each leaflet. Copies trade places with hosts, which keep their ratio.

    A copy that is much smaller than a host, such as a sterol, leaves with nothing in its place.
    """
    _require_symmetry(source, x)
    hosts = {name: len(members) for name, members in source.bilayer.hosts.items()}
    host_count, copies = sum(hosts.values()) / 2, len(source.bilayer.copies) / 2
    ratio = source.size({source.ligand: 1}) / (source.size(hosts) / sum(hosts.values()))
    hosts_per_copy = max(math.floor(ratio + 1 - _NEARLY_AS_LARGE), int(x > source.fraction))
    places = host_count + hosts_per_copy * copies
    wanted = max(1, round(x * places / (1 - x + hosts_per_copy * x)))
    total = math.floor(places - hosts_per_copy * wanted)
    shares = np.cumsum([0, *hosts.values()]) / sum(hosts.values())
    leaflet = dict(zip(hosts, np.diff(np.round(shares * total)).astype(int).tolist(), strict=True))
    if lost := [name for name, count in leaflet.items() if count < 1]:
        raise source.refusal(
            x, f"a leaflet would have no {lost[0]} left. Prepare a larger bilayer."
        )
    leaflet[source.ligand] = wanted
    _require_room(source, x, leaflet, cutoff)
    return leaflet


def ion_changes(source: Source, x: float, leaflet: dict[str, int]) -> dict[str, int]:
    """The counter-ions follow the lipids' charge, and the salt stays as it is."""
    molecules = source.system.molecules
    gained = sum(
        source.charge(name) * (2 * n - len(molecules[name])) for name, n in leaflet.items()
    )
    if abs(gained) < MOST_ROUNDING:
        return {}
    singles = [name for name, members in molecules.items() if members.shape[1] == 1]
    ions = {}
    for sign in (1, -1):
        if names := [name for name in singles if sign * source.charge(name) > 0]:
            ions[sign] = min(names, key=lambda n: (abs(source.charge(n)), -len(molecules[n])))
    counts = {sign: len(molecules[ions[sign]]) if sign in ions else 0 for sign in (1, -1)}
    due = sum(source.charge(ions[sign]) * counts[sign] for sign in ions) - gained
    unit = max((abs(source.charge(name)) for name in ions.values()), default=1)
    excess = round(due / unit)
    wanted = {sign: min(counts.values()) + max(sign * excess, 0) for sign in counts}
    reached = sum(source.charge(name) * wanted[sign] for sign, name in ions.items())
    if abs(reached - due) > MOST_ROUNDING:
        raise source.refusal(
            x,
            f"its lipids' charge would change by {gained:+.3g} e, which its ions cannot cancel. "
            "Prepare it with a salt such as NaCl.",
        )
    return {name: wanted[sign] - counts[sign] for sign, name in ions.items()}
