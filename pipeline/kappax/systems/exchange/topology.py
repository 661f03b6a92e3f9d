"""A whole system's topology with a hybrid in it, and the ions that keep both states neutral."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby

from kappax.systems.exchange.hybrid import DUMMY, Hybrid
from kappax.systems.preprocessor import Line
from kappax.systems.topology import TAGGED, TAGGED_ION, Section, Topology, with_one_renamed


@dataclass(frozen=True)
class Discharged:
    """How many ions of one type have no charge, in the states A and B."""

    molecule: str
    counts: tuple[int, int]

    @property
    def changing(self) -> int:
        return abs(self.counts[0] - self.counts[1])

    @property
    def charged_in(self) -> list[tuple[bool, bool]]:
        """Of each of the first ions of the type. Those that change come first."""
        a, b = self.counts
        return [(a < b, b < a)] * self.changing + [(False, False)] * min(a, b)


def discharged_ions(ions: Mapping[int, str], gains: tuple[int, int]) -> list[Discharged]:
    """For a hybrid that has so much more charge than the ligand. `ions` are types by charge."""
    found = (
        Discharged(name, (max(0, sign * gains[0]), max(0, sign * gains[1])))
        for sign, name in ions.items()
    )
    return [each for each in found if any(each.counts)]


def _with_dummy_type(topology: Topology) -> Topology:
    place = max(i for i, section in enumerate(topology.parameters) if section.name == "atomtypes")
    parameters, line = list(topology.parameters), Line(f"{DUMMY} 1 0 A 0 0", topology.path, 0)
    parameters[place] = Section("atomtypes", [*parameters[place].lines, line])
    return replace(topology, parameters=parameters)


def hybrid_text(
    topology: Topology, ligand: str, copy: int, hybrid: Hybrid, ions: list[Discharged]
) -> str:
    entries, types = with_one_renamed(topology.molecules, ligand, copy, TAGGED), hybrid.text()
    kinds = [(x.molecule, state, len(list(n))) for x in ions for state, n in groupby(x.charged_in)]
    for number, (ion, charged, count) in enumerate(kinds, 1):
        types += topology.ion_text(ion, name := f"{TAGGED_ION}{number}", charged)
        for _ in range(count):
            entries = with_one_renamed(entries, ion, 0, name)
    return _with_dummy_type(topology).text(entries, types)
