"""From a receptor's system, the same without the free copies of the ligand, or a neighbour's.

The copies are taken out, and the barostat closes their places.
"""

from dataclasses import replace

import numpy as np

from kappax.errors import InputError
from kappax.systems.balancing import commonest_host_by_atoms, farthest, hosts_by_area
from kappax.systems.ions import CounterIons
from kappax.systems.surroundings import Surroundings
from kappax.systems.system import System
from kappax.systems.topology import TERM_WIDTHS, Topology
from kappax.units import Indices

_SPARE_WIDTH = 1.03  # for the box's fluctuations


class _NotRemovableError(Exception):
    """With the reason. What to do instead depends on why the copies were to go."""


def _spare_ions(system: System, around: Surroundings, ions: CounterIons) -> Indices:
    members, count = system.molecules[ions.molecule], ions.count * len(around.others)
    if len(members) < count + ions.count:
        raise _NotRemovableError(f"it has too few {ions.molecule} to take out as well")
    return farthest(system, members, around.held, count)


def _require_room(system: System, around: Surroundings, removed: Indices, cutoff: float) -> None:
    """Sizes are taken to go with the number of heavy atoms."""
    box, heavy = np.diagonal(system.structure.frame.boxes[0]), system.heavy
    if around.bilayer:
        lipids = np.concatenate([m.ravel() for m in (around.others, *around.hosts.values())])
        width = (
            box[:2].min()
            * (heavy[np.setdiff1d(lipids, removed)].sum() / heavy[lipids].sum()) ** 0.5
        )
    else:
        width = box.min() * (1 - heavy[removed].sum() / heavy.sum()) ** (1 / 3)
    if width < 2 * cutoff * _SPARE_WIDTH:
        raise _NotRemovableError(
            f"its box would shrink to {width:.1f} nm, too small for the cut-off"
        )


def _with_fewer(topology: Topology, system: System, is_kept: np.ndarray) -> Topology:
    entries, start = [], 0
    for name, count in (entry for entry in topology.molecules if entry[1]):
        size = system.molecules[name].shape[1]
        entries.append((name, int(is_kept[start : start + count * size : size].sum())))
        start += count * size
    return replace(topology, molecules=entries)


def without_other_copies(
    system: System, around: Surroundings, ions: CounterIons | None, cutoff: float, revision: int
) -> tuple[System, Indices]:
    """Also the new index of each atom that is kept. `cutoff` is the pair list's."""
    rule = hosts_by_area if revision > 4 else commonest_host_by_atoms
    try:
        balance = rule(system, around) if around.bilayer else []
        return _without(system, around, balance, ions, cutoff)
    except _NotRemovableError as reason:
        raise InputError(
            f"The other copies of {system.ligand.name} cannot be taken out of "
            f"{system.structure.path}, to measure the site at trace: {reason}. Build that system "
            "yourself, with no free copy, and list it under [[sites.further_systems]]."
        ) from None


def without_copy(
    system: System, around: Surroundings, copy: int, ions: CounterIons | None, cutoff: float
) -> tuple[System, Indices]:
    """No lipid goes to balance it, so this is the very state that decoupling it would leave."""
    try:
        return _without(system, replace(around, others=system.copies[[copy]]), [], ions, cutoff)
    except _NotRemovableError as reason:
        raise InputError(
            f"A bound {system.ligand.name} cannot be taken out of {system.structure.path}, to "
            f"measure its neighbour alone: {reason}. Change that in the system."
        ) from None


def _without(
    system: System,
    around: Surroundings,
    lipids: list[Indices],
    ions: CounterIons | None,
    cutoff: float,
) -> tuple[System, Indices]:
    parts = [around.others, *lipids]
    parts += [_spare_ions(system, around, ions)] if ions else []
    removed = np.concatenate([part.ravel() for part in parts])
    _require_room(system, around, removed, cutoff)
    for section in system.topology.intermolecular:
        fields = (
            f for line in section.lines for f in line.fields[: TERM_WIDTHS.get(section.name, 2)]
        )
        if any(field.isdecimal() and int(field) > removed.min() for field in fields):
            raise _NotRemovableError(
                "its intermolecular terms name atoms whose numbers would change"
            )
    is_kept = ~np.isin(np.arange(len(system.heavy)), removed)
    renumbered = np.cumsum(is_kept) - 1
    left = {name: members[is_kept[members[:, 0]]] for name, members in system.molecules.items()}
    diluted = System(
        system.structure.subset(np.flatnonzero(is_kept)),
        _with_fewer(system.topology, system, is_kept),
        _with_fewer(system.minimisation_topology, system, is_kept),
        system.ligand,
        {name: renumbered[members] for name, members in left.items() if len(members)},
        system.heavy[is_kept],
    )
    return diluted, renumbered
