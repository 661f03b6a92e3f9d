"""What a build is asked for, read from the user's text and checked."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from kappax.errors import InputError

_FEWEST_LIPIDS, _MOST_LIPIDS = 25, 2000
# A leg strains its leaflet against the other, by its change of area squared over the box's area.
_SMALL_LEAFLET, _USUAL_LIPIDS = 36, 70
_LEAST_RICH, _RICHEST = 0.1, 0.7


def residue_ranges(text: str) -> dict[str | None, list[range]]:
    """By chain, or under None for every chain. A chain's name holds until the next one."""
    span = r"(?P<first>-?\d{1,6})\s*(?:[-–:]\s*(?P<last>-?\d{1,6}))?"
    ranges: dict[str | None, list[range]] = {}
    chain = None
    for part in map(str.strip, re.split(r"[,;]", text)):
        ends = re.fullmatch(rf"(?:(?P<chain>[^\s:/]+)\s*[:/]\s*)??{span}", part)
        if not ends or int(ends["last"] or ends["first"]) < int(ends["first"]):
            raise InputError(
                f"--residues {text!r}: {part!r} is no rising range. Write 29-230,263-342, or for "
                "each chain A:29-230,263-342,B:1-80."
            )
        chain = ends["chain"] or chain
        first, last = int(ends["first"]), int(ends["last"] or ends["first"])
        ranges.setdefault(chain, []).append(range(first, last + 1))
    return ranges


def host_shares(text: str, flag: str = "--host") -> dict[str, float]:
    shares: dict[str, float] = {}
    for part in text.split(","):
        entry = re.fullmatch(r"\s*([A-Za-z0-9_]+)\s*(?::\s*(\d+\.?\d*|\.\d+)\s*)?", part)
        if not entry or entry[1] in shares or float(entry[2] or 1) == 0:
            raise InputError(
                f"{flag} {text!r}: {part!r} is no new lipid with a share above 0. "
                "Write POPC, or a mixture as POPC:3,POPE:1."
            )
        shares[entry[1]] = float(entry[2] or 1)
    return {name: share / sum(shares.values()) for name, share in shares.items()}


@dataclass(frozen=True)
class Membrane:
    hosts: dict[str, float]
    lipids_per_leaflet: int
    fractions: list[float]
    site_fraction: float
    salt: float  # mol/L
    other_leaflet: dict[str, float] | None = None  # with no ligand; by default like the site's

    def checked(self) -> Self:
        if not _FEWEST_LIPIDS <= self.lipids_per_leaflet <= _MOST_LIPIDS:
            raise InputError(
                f"--lipids-per-leaflet {self.lipids_per_leaflet}: give {_FEWEST_LIPIDS} to "
                f"{_MOST_LIPIDS}. A smaller box is too narrow for the cut-off."
            )
        for flag, values in (
            ("--fractions", self.fractions),
            ("--site-fraction", [self.site_fraction]),
        ):
            if not values or not all(0 <= value <= _RICHEST for value in values):
                raise InputError(
                    f"{flag} {','.join(map(str, values))}: give mole fractions from 0 to 0.7, "
                    "such as 0.3 for 30 %."
                )
        if len(set(self.ligand_counts)) < len(self.fractions):
            raise InputError(
                f"--fractions {','.join(map(str, self.fractions))}: two of them give the same "
                f"count among {self.lipids_per_leaflet} lipids. Drop one, or use more lipids."
            )
        if not 0 <= self.salt <= 2:
            raise InputError(f"--salt {self.salt:g} M: give 0 to 2 M.")
        return self

    @property
    def ligand_counts(self) -> list[int]:
        """Per leaflet. A trace is one copy."""
        return sorted(max(1, round(x * self.lipids_per_leaflet)) for x in self.fractions)

    def recipe(self, ligand: str) -> dict[str, Any]:
        """All that makes the bilayers."""
        return {k: v for k, v in asdict(self).items() if k != "site_fraction"} | {"ligand": ligand}

    def leaflet(self, ligand: str, copies: int, lipids: int) -> dict[str, int]:
        """The hosts share what the ligand leaves."""
        hosts = whole_counts(self.hosts, lipids - copies, "--host")
        return ({ligand: copies} if copies else {}) | hosts


@dataclass(frozen=True)
class MembraneOrder:
    """None leaves a choice to the builder."""

    hosts: dict[str, float]
    lipids_per_leaflet: int | None
    fractions: list[float] | None
    site_fraction: float
    salt: float
    other_leaflet: dict[str, float] | None

    def settled(self, earlier: Mapping[str, Any], *, small: bool = False) -> Membrane:
        """`earlier` is the recipe of the bilayers that the folder has, if any."""
        rich = min(max(self.site_fraction, _LEAST_RICH), _RICHEST)
        usual = {"lipids_per_leaflet": _USUAL_LIPIDS, "fractions": [0, rich]}
        chosen = {key: earlier.get(key, value) for key, value in usual.items()}
        given = {key: value for key, value in asdict(self).items() if value is not None}
        membrane = Membrane(**chosen | given).checked()
        if earlier or self.lipids_per_leaflet or not small:
            return membrane
        fewer = replace(membrane, lipids_per_leaflet=_SMALL_LEAFLET)
        counts, others = fewer.ligand_counts, (self.other_leaflet or {}).values()
        rarest = min([*self.hosts.values(), *others]) * (_SMALL_LEAFLET - max(counts))
        return fewer if len(set(counts)) == len(counts) and rarest >= 2 else membrane


def whole_counts(shares: dict[str, float], total: int, flag: str) -> dict[str, int]:
    """By largest remainder."""
    exact = {name: share * total for name, share in shares.items()}
    counts = {name: int(value) for name, value in exact.items()}
    for name in sorted(exact, key=lambda name: counts[name] - exact[name]):
        counts[name] += sum(counts.values()) < total
    if absent := [name for name, count in counts.items() if not count]:
        raise InputError(
            f"{flag}: {absent[0]} comes to no molecule among {total} lipids. "
            "Raise its share, or --lipids-per-leaflet."
        )
    return counts
