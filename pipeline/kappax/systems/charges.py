"""Partial charges that miss a whole number, as the tools that assign them round each one."""

from collections import Counter

from kappax.errors import InputError
from kappax.systems.topology import Topology

MOST_ROUNDING = 0.1  # e, in a whole system
_UNNOTICED = 1e-4  # by grompp


def _miss(charge: float) -> float:
    return charge - round(charge)


def rounding_notes(topology: Topology) -> list[str]:
    """For Ewald sums, which spread any net charge evenly over the box."""
    counts = Counter[str]()
    for name, count in topology.molecules:
        counts[name] += count
    misses = {name: _miss(sum(atom.charge for atom in topology.atoms(name))) for name in +counts}
    total = _miss(sum(counts[name] * miss for name, miss in misses.items()))
    if abs(total) < _UNNOTICED:
        return []
    largest = sorted(misses, key=lambda name: -abs(counts[name] * misses[name]))[:3]
    sources = ", ".join(
        f"{counts[name]} {name} of {misses[name]:+.2g} e each"
        for name in largest
        if abs(counts[name] * misses[name]) > abs(total) / 20
    )
    found = f"{topology.path}: its charges miss a whole number by {total:+.2g} e, from {sources}."
    if abs(total) > MOST_ROUNDING:
        raise InputError(
            f"{found} That is more than the {MOST_ROUNDING} e allowed for rounding, and no ion can "
            "cancel it. Correct the partial charges of those molecules."
        )
    return [f"{found} This is taken as rounding, and the charges are used as they are."]
