"""The height and tilt walls of a bulk leg: choosing them, and who is inside them."""

from dataclasses import dataclass

import numpy as np

from kappax.campaign.settings import BulkOverrides, Campaign
from kappax.errors import InputError, KappaxError
from kappax.restraints.walls import Record, draw_by_energy, wall_energy
from kappax.systems.bilayer import Bilayer, find_bilayer, heights
from kappax.systems.geometry import Frames
from kappax.systems.system import System
from kappax.units import Floats, thermal_energy

_SLAB_IN_SIGMAS, _NARROWEST_SLAB_NM = 1.5, 0.3
_SHARE_IN_CONE, _CONE_RANGE = 0.8, np.radians([25, 80])
_SHORTEST_AXIS_NM = 0.1


@dataclass(frozen=True)
class BulkRequest:
    """What is known before the survey. None is left for the survey to choose."""

    bilayer: Bilayer
    heavy_atoms: list[int]
    head: int | None
    tail: int | None
    z_centre: float | None
    z_wall: float | None
    tilt_wall: float | None
    force_constant: float
    tilt_force_constant: float


class BulkWalls(Record):
    midplane_atoms: list[int]
    head_atom: int  # within the ligand
    tail_atom: int
    z_centre_nm: float
    z_wall_nm: float
    tilt_wall_rad: float
    k_z_kj_mol_nm2: float
    k_tilt_kj_mol_rad2: float

    def energies(self, frames: Frames, bilayer: Bilayer, side: int) -> Floats:
        """What each copy would cost in each frame if it were the tagged one, in that leaflet."""
        height = side * bilayer.centre_heights(frames, bilayer.copies)
        tilt = _tilts(frames.whole(bilayer.copies), self.head_atom, self.tail_atom, side)
        outside = np.abs(height - self.z_centre_nm) - self.z_wall_nm
        return wall_energy(outside, self.k_z_kj_mol_nm2) + wall_energy(
            tilt - self.tilt_wall_rad, self.k_tilt_kj_mol_rad2
        )


def _tilts(ligands: Floats, head: int, tail: int, side: Floats | int) -> Floats:
    axis = ligands[..., head, :] - ligands[..., tail, :]
    angle: Floats = np.arctan2(np.hypot(axis[..., 0], axis[..., 1]), side * axis[..., 2])
    return angle


def _one_atom(system: System, selection: str | None, key: str) -> int | None:
    atoms = system.select_in_ligand(selection, key, copy=0) if selection else [None]
    if len(atoms) != 1:
        raise InputError(f"{key} = {selection!r} selects {len(atoms)} ligand atoms. Select one.")
    return atoms[0]


def bulk_request(system: System, overrides: BulkOverrides, campaign: Campaign) -> BulkRequest:
    midplane = None
    if overrides.midplane:
        midplane = system.structure.select(overrides.midplane, "bulk.midplane")
        if np.isin(midplane, system.copies).any():
            raise InputError(
                f"bulk.midplane = {overrides.midplane!r} includes atoms of the ligand. "
                "Select the tail ends of the other lipids."
            )
    bilayer = find_bilayer(system, campaign.bulk.lipids, midplane)
    head = _one_atom(system, overrides.head, "bulk.head")
    tail = _one_atom(system, overrides.tail, "bulk.tail")
    if len(system.ligand.heavy_atoms) < 2 or (head is not None and head == tail):
        raise InputError(
            f"The tilt of {system.ligand.name} needs two different atoms as bulk.head and "
            "bulk.tail, and a ligand that has them."
        )
    top = (overrides.z_centre or 0) + (overrides.z_wall or 0)
    if top > (limit := 0.4 * system.structure.frame.boxes[0, 2, 2]):
        raise InputError(
            f"bulk.z_centre and bulk.z_wall reach {top:g} nm from the midplane, too near the "
            f"periodic image in {system.structure.path}. Keep their sum below {limit:.1f} nm."
        )
    return BulkRequest(
        bilayer,
        system.ligand.heavy_atoms,
        head,
        tail,
        overrides.z_centre,
        overrides.z_wall,
        overrides.tilt_wall,
        campaign.restraints.height_force_constant or campaign.restraints.force_constant,
        campaign.restraints.tilt_force_constant,
    )


def _axis(request: BulkRequest, frames: Frames, sides: Floats) -> tuple[int, int]:
    """From the ligand's deepest atom to its outermost, unless the campaign names them."""
    bilayer = request.bilayer
    atoms = heights(frames, frames.at(bilayer.copies), bilayer.midplane)
    outward = (sides[..., None] * atoms).mean(axis=(0, 1))
    free = [atom for atom in request.heavy_atoms if atom not in (request.head, request.tail)]
    order = sorted(free, key=lambda atom: outward[atom])
    head = order.pop() if request.head is None else request.head
    return head, order[0] if request.tail is None else request.tail


def choose_bulk_walls(request: BulkRequest, frames: Frames) -> BulkWalls:
    """Wide enough to hold most copies, so that the count of those inside is precise.

    Under wider walls a fading ligand sinks and tilts, and takes up to a nanosecond to come back.
    """
    bilayer = request.bilayer
    signed = bilayer.centre_heights(frames, bilayer.copies)
    sides, height = np.where(signed < 0, -1.0, 1.0), np.abs(signed)
    head, tail = _axis(request, frames, sides)
    ligands = frames.whole(bilayer.copies)
    centre = request.z_centre or round(float(np.median(height)), 2)
    spread = 1.48 * float(np.median(np.abs(height - centre)))  # a σ that ignores flips
    half_width = max(_NARROWEST_SLAB_NM, min(_SLAB_IN_SIGMAS * spread, 0.8 * centre))
    z_wall = request.z_wall or round(half_width, 2)
    if centre + z_wall > 0.45 * frames.boxes[:, 2, 2].min():
        raise KappaxError(
            f"The ligand is found up to {centre + z_wall:.1f} nm from the midplane, so it does not "
            "stay in the bilayer. Set bulk.z_centre and bulk.z_wall to the slab that you mean."
        )
    widest = np.quantile(_tilts(ligands, head, tail, sides), _SHARE_IN_CONE)
    cone = np.radians(np.ceil(np.degrees(np.clip(widest, *_CONE_RANGE)).round(6)))
    # On a short axis the same angular constant would be a stiffer spring than the step allows.
    length = np.linalg.norm(ligands[..., head, :] - ligands[..., tail, :], axis=-1).mean()
    stiffest = request.force_constant * max(float(length), _SHORTEST_AXIS_NM) ** 2
    return BulkWalls(
        midplane_atoms=bilayer.midplane.tolist(),
        head_atom=head,
        tail_atom=tail,
        z_centre_nm=centre,
        z_wall_nm=z_wall,
        tilt_wall_rad=request.tilt_wall or float(cone),
        k_z_kj_mol_nm2=request.force_constant,
        k_tilt_kj_mol_rad2=min(request.tilt_force_constant, stiffest),
    )


@dataclass(frozen=True)
class Census:
    """Per frame and for one leaflet; the mean of the two where the bilayer is symmetric."""

    side: int
    symmetric: bool
    copies_inside: Floats  # the sum of exp(−βU) over all copies
    copies: Floats
    lipids: Floats  # the copies included


def take_census(walls: BulkWalls, frames: Frames, bilayer: Bilayer, temperature: float) -> Census:
    inside = {
        side: np.exp(-walls.energies(frames, bilayer, side) / thermal_energy(temperature)).sum(1)
        for side in (1, -1)
    }
    symmetric = bilayer.is_symmetric(frames)
    if symmetric:
        side, pooled = max(inside, key=lambda side: inside[side].sum()), [1, -1]
    else:
        side = 1 if bilayer.centre_heights(frames, bilayer.copies[:1])[0, 0] > 0 else -1
        pooled = [side]

    def mean_count(molecules: np.ndarray) -> Floats:
        counts: Floats = np.mean([bilayer.count(frames, molecules, s) for s in pooled], axis=0)
        return counts

    copies = mean_count(bilayer.copies)
    hosts = np.sum([mean_count(members) for members in bilayer.hosts.values()], axis=0)
    census = Census(
        side, symmetric, np.mean([inside[s] for s in pooled], axis=0), copies, copies + hosts
    )
    if census.copies_inside.sum() <= 0.02 * copies.sum():
        raise KappaxError(
            f"Under 2 % of the ligands in the survey are inside the bulk walls (height "
            f"{walls.z_centre_nm:g} ± {walls.z_wall_nm:g} nm, cone "
            f"{np.degrees(walls.tilt_wall_rad):.0f}°), too few to count. Widen bulk.z_wall or "
            "bulk.tilt_wall, or leave them to the survey."
        )
    return census


def draw_bulk_start(
    walls: BulkWalls,
    frames: Frames,
    bilayer: Bilayer,
    side: int,
    temperature: float,
    rng: np.random.Generator,
) -> Frames:
    """A frame of the walled ensemble: any copy inside the walls trades places with the first."""
    drawn = draw_by_energy(walls.energies(frames, bilayer, side), temperature, rng)
    frame, copy = divmod(drawn, len(bilayer.copies))
    return frames.pick([frame]).swapped(bilayer.copies[0], bilayer.copies[copy])
