"""Whether two sites are defined alike. If not, their κ differ for that reason too."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from kappax.reduction.legs import ReducedLeg
from kappax.restraints.scene import Scene
from kappax.store.plan import PlannedSite, site_label
from kappax.store.records import LegRecord
from kappax.systems.geometry import rmsd, superposed
from kappax.units import ANGSTROM_PER_NM, KCAL_PER_SQUARE_ANGSTROM, Floats

_SAME = 0.01  # of a wall or a force constant
_SAME_POSE = 0.25  # of the wall: a well that is moved so far keeps four fifths of its volume
_SAME_BACKBONE_NM, _FEWEST_SHARED_ATOMS = 0.2, 4


def _fit_atoms(scene: Scene) -> dict[tuple[str, str, int, int], list[float]]:
    """By name, chain and residue number, which a mutation leaves as they are."""
    found, seen = {}, Counter[tuple[str, str, int]]()
    for (atom, residue, number), at in zip(scene.site.labels, scene.site.positions_nm, strict=True):
        seen[key := (atom, residue.rpartition("/")[0], number)] += 1
        found[*key, seen[key]] = at
    return found


def _overlaid(a: Scene, b: Scene) -> Floats | None:
    """B's pose on A's receptor, if the two sites lie on the same stretch of one backbone."""
    of_a, of_b = _fit_atoms(a), _fit_atoms(b)
    shared = [key for key in of_a if key in of_b]
    if len(shared) < max(_FEWEST_SHARED_ATOMS, min(len(of_a), len(of_b)) / 2):
        return None
    here, there = np.array([of_a[key] for key in shared]), np.array([[of_b[key] for key in shared]])
    if rmsd(superposed(there, there, here), here)[0] > _SAME_BACKBONE_NM:
        return None
    return superposed(np.array([b.reference_pose.positions_nm]), there, here)


def _pose_distance(a: LegRecord, b: LegRecord) -> float | None:
    """In nm, in the nearest of a symmetric ligand's atom orders."""
    if not (a.scene and b.scene) or (moved := _overlaid(a.scene, b.scene)) is None:
        return None
    pose = np.array(a.scene.reference_pose.positions_nm)
    return min(float(rmsd(moved[:, order], pose)[0]) for order in b.site_walls.pose.orders)


def _of_pose(a: LegRecord, b: LegRecord, *, at_one_place: bool) -> Iterator[str]:
    walls = a.site_walls, b.site_walls
    widths = [each.dbc_wall_nm * ANGSTROM_PER_NM for each in walls]
    if not math.isclose(*widths, rel_tol=_SAME):
        yield "their DBC walls are at {:.3g} and {:.3g} Å".format(*widths)
    constants = [each.k_kj_mol_nm2 / KCAL_PER_SQUARE_ANGSTROM for each in walls]
    if not math.isclose(*constants, rel_tol=_SAME):
        yield "their walls have k = {:.3g} and {:.3g} kcal/mol/Å²".format(*constants)
    atoms = [" ".join(x.ligand_atoms[i] for i in x.site_walls.pose.dbc_atoms) for x in (a, b)]
    if walls[0].pose.dbc_atoms != walls[1].pose.dbc_atoms:
        yield "the DBC is on {} in the first and on {} in the second".format(*atoms)
    elif at_one_place and (apart := _pose_distance(a, b) or 0) > _SAME_POSE * walls[0].dbc_wall_nm:
        yield f"their reference poses are {apart * ANGSTROM_PER_NM:.1f} Å apart"


def _differences(a: PlannedSite, b: PlannedSite, legs: Sequence[ReducedLeg]) -> Iterator[str]:
    if len(a.poses) != len(b.poses):
        yield f"they have {len(a.poses)} and {len(b.poses)} poses"
    records = {leg.label: leg.record for leg in reversed(legs)}
    for poses in zip(a.poses, b.poses, strict=False):
        first, second = (records.get(site_label(pose.name)) for pose in poses)
        if first and second:
            yield from _of_pose(first, second, at_one_place=a.neighbour != b.name)


def unlike_definitions(a: PlannedSite, b: PlannedSite, legs: Sequence[ReducedLeg]) -> list[str]:
    """A warning, if it is due."""
    if not (found := list(dict.fromkeys(_differences(a, b, legs)))):
        return []
    return [
        f"Sites {a.name} and {b.name} are not defined alike: {'; '.join(found)}. So their κ "
        "differ partly by definition. To compare them, give both the same dbc_atoms and dbc_wall, "
        "or give one the other's definition."
    ]
