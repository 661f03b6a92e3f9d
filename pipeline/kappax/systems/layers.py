"""Whether a system holds a membrane, judged from its coordinates with no list of lipids."""

import numpy as np

from kappax.systems.system import System

_FEWEST_LIPID_ATOMS = 8  # heavy ones, or beads
_FEWEST_LIPIDS = 20
_SLICE_NM = 0.5
_INSIDE, _OUTSIDE = 0.9, 0.5  # the lipids' share of the atoms in a slice


def lipid_sized(system: System) -> list[str]:
    sizes = {name: system.heavy[members[0]].sum() for name, members in system.molecules.items()}
    return [name for name, size in sizes.items() if size >= _FEWEST_LIPID_ATOMS]


def has_membrane(system: System) -> bool:
    """Whether lipid-sized molecules fill some slice of the box, and leave another to the solvent.

    The slices are taken across each of the box's axes in turn.
    """
    lipids = [system.molecules[name] for name in lipid_sized(system)]
    if sum(map(len, lipids)) < _FEWEST_LIPIDS:
        return False
    frame, is_lipid = system.structure.frame, np.zeros(len(system.heavy))
    is_lipid[np.concatenate([members.ravel() for members in lipids])] = 1
    box = frame.boxes[0]
    scaled = frame.at(np.flatnonzero(system.heavy))[0] @ np.linalg.inv(box)
    for along, length in zip(scaled.T, np.diagonal(box), strict=True):
        count = max(1, round(length / _SLICE_NM))
        slices = np.floor(along * count).astype(int) % count
        totals = np.bincount(slices, minlength=count)
        shares = np.bincount(slices, is_lipid[system.heavy], count) / np.maximum(totals, 1)
        if shares.max() > _INSIDE and shares.min() < _OUTSIDE:
            return True
    return False
