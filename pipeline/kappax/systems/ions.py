"""The counter-ions that lose their charge along with a charged ligand, so the box stays neutral."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from kappax.errors import InputError
from kappax.systems.ligand import CHARGE_TOLERANCE, Ligand
from kappax.systems.topology import Topology


@dataclass(frozen=True)
class CounterIons:
    molecule: str
    count: int


def _enough(topology: Topology, ligand: Ligand) -> dict[str, int]:
    """The types of ion that could cancel the ligand's charge, with the number that it takes."""
    present: Counter[str] = Counter()
    for name, count in topology.molecules:
        present[name] += count
    needed = {}
    for name in +present:
        first, *others = topology.atoms(name)
        if others or first.charge * ligand.net_charge >= 0:
            continue
        count = round(-ligand.net_charge / first.charge)
        cancels = abs(count * first.charge + ligand.net_charge) <= CHARGE_TOLERANCE
        if cancels and count <= present[name]:
            needed[name] = count
    return needed


def choose_counter_ions(
    topologies: Sequence[Topology], ligand: Ligand, named: str | None
) -> CounterIons | None:
    """The same ions in every system, since their own free energy must cancel in the cycle."""
    if not ligand.net_charge:
        if named:
            raise InputError(
                f"ligand.counter_ion = {named!r}, but {ligand.name} is neutral. Remove that key."
            )
        return None
    common = _enough(topologies[0], ligand)
    for topology in topologies:
        here = _enough(topology, ligand)
        common = {n: c for n, c in common.items() if n in here and named in (None, n)}
        if not common:
            raise InputError(
                f"{topology.path}: the ligand {ligand.name} has a net charge of "
                f"{ligand.net_charge:+.2f}, and {named or 'no one type of ion'} "
                f"{'cannot' if named else 'can'} cancel it both here and in the other systems. "
                "Put enough single-atom ions of the opposite sign, of one type, into every system."
            )
    if len(common) > 1:
        raise InputError(
            f"The charge of {ligand.name} could be cancelled by {' or '.join(common)}. "
            "Name one as ligand.counter_ion."
        )
    return CounterIons(*common.popitem())
