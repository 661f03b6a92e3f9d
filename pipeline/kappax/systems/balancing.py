"""Which hosts a leaflet gives up, when the other leaflet loses more copies of the ligand."""

import numpy as np
from scipy.spatial import KDTree

from kappax.systems.bilayer import heights, membrane_areas
from kappax.systems.ligand import CHARGE_TOLERANCE
from kappax.systems.surroundings import Surroundings
from kappax.systems.system import System
from kappax.units import Floats, Indices

_TAILS_NM = (0.4, 1.4)  # from the midplane: where a leaflet is tightly packed and holds no water
_GRID_NM = 0.05


def farthest(system: System, molecules: Indices, held: Indices, count: int) -> Indices:
    frame = system.structure.frame
    vectors = frame.nearest_image(frame.at(molecules[:, 0])[:, :, None] - frame.at(held)[:, None])
    return molecules[np.argsort(-np.linalg.norm(vectors[0], axis=-1).min(axis=1))[:count]]


def _charge(system: System, name: str) -> float:
    charge = sum(atom.charge for atom in system.topology.atoms(name))
    return charge if abs(charge) >= CHARGE_TOLERANCE else 0


def _areas(system: System, around: Surroundings, side: int) -> Floats:
    """Of each atom in that leaflet: the part of the plane that is nearer to it than to another."""
    assert around.bilayer
    frame, box = system.structure.frame, system.structure.frame.boxes[0]
    depths = side * heights(frame, frame.positions, around.bilayer.midplane)[0]
    atoms = np.flatnonzero((depths > _TAILS_NM[0]) & (depths < _TAILS_NM[1]) & system.heavy)
    cell = box[:2, :2]
    inside = frame.positions[0, atoms, :2] @ np.linalg.inv(cell) % 1
    images = np.concatenate([inside + np.subtract(shift, 1) for shift in np.ndindex(3, 3)]) @ cell
    grid = np.stack(np.meshgrid(*(np.arange(0, 1, _GRID_NM / x) for x in np.diag(cell))), axis=-1)
    owners = atoms[KDTree(images).query(grid.reshape(-1, 2) @ cell)[1] % len(atoms)]
    shares = np.bincount(owners, minlength=len(depths)) / len(owners)
    return np.asarray(shares * membrane_areas(frame.boxes)[0])


def _counter_ions(system: System, around: Surroundings, charge: float) -> Indices | None:
    """That cancel this charge, if the box has them."""
    for name, members in sorted(system.molecules.items(), key=lambda entry: -len(entry[1])):
        if members.shape[1] == 1 and (own := _charge(system, name)) * charge < 0:
            count = round(-charge / own)
            if abs(count * own + charge) < CHARGE_TOLERANCE and 2 * count <= len(members):
                # The nearest, since the farthest go with the copies of a charged ligand.
                return farthest(system, members, around.held, len(members))[-count:]
    return None


def hosts_by_area(system: System, around: Surroundings) -> list[Indices]:
    """As much area as the other leaflet lost, in the hosts' own ratio, with their counter-ions."""
    frame = system.structure.frame
    areas = {side: _areas(system, around, side) for side in (1, -1)}
    of_one_copy = (areas[1] + areas[-1])[around.others].sum() / max(len(around.others), 1)
    excess = of_one_copy * around.sides(frame, around.others).sum()
    side = -1 if excess > 0 else 1
    hosts = {name: m[around.sides(frame, m) == side] for name, m in around.hosts.items()}
    sizes = np.array(list(map(len, hosts.values())))
    if not (covered := sum(areas[side][members].sum() for members in hosts.values())):
        return []
    counts = np.diff(np.round(np.cumsum([0, *sizes]) * min(abs(excess) / covered, 1))).astype(int)
    gone = {
        name: farthest(system, members, around.held, count)
        for (name, members), count in zip(hosts.items(), counts, strict=True)
        if count
    }
    if not (charge := sum(_charge(system, name) * len(members) for name, members in gone.items())):
        return list(gone.values())
    if (ions := _counter_ions(system, around, charge)) is None:
        return [members for name, members in gone.items() if not _charge(system, name)]
    return [*gone.values(), ions]


def commonest_host_by_atoms(system: System, around: Surroundings) -> list[Indices]:
    """The rule of folders up to revision 4, whose stored legs are of the system that it gives."""
    frame, heavy = system.structure.frame, system.heavy
    excess = around.sides(frame, around.others) @ heavy[around.others].sum(axis=1)
    neutral = [
        members[around.sides(frame, members) == -np.sign(excess)]
        for name, members in around.hosts.items()
        if not _charge(system, name)
    ]
    if not len(spare := max(neutral, key=len, default=around.others[:0])):
        return []
    return [farthest(system, spare, around.held, round(abs(excess) / heavy[spare[0]].sum()))]
