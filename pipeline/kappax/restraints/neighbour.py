"""The site next door, whose well holds one copy of the ligand throughout a leg, or none."""

from dataclasses import dataclass

import numpy as np

from kappax.restraints.dbc import Pose
from kappax.restraints.site import SiteWalls
from kappax.restraints.site_request import SiteRequest
from kappax.restraints.walls import draw_by_energy, wall_energy
from kappax.systems.geometry import Frames


def widest_well(request: SiteRequest) -> float:
    """What stands in for the DBC wall until the surveys have chosen it."""
    return request.dbc_wall or request.widest_wall or request.bound_cutoff


@dataclass(frozen=True)
class Neighbour:
    """As it is known before the surveys, in one system of the site."""

    input_pose: Pose
    wall: float
    force_constant: float
    copy: int | None  # that fills it

    def identity(self, *, is_held: bool) -> object:
        """What shapes a survey. One that is not held to its end never meets the wall."""
        return self.copy, self.input_pose.model_dump(), self.wall if is_held else None


def draw_start_beside(
    wells: tuple[SiteWalls, SiteWalls],
    request: SiteRequest,
    filler: int | None,
    frames: Frames,
    temperature: float,
    rng: np.random.Generator,
) -> Frames:
    """A frame with one copy in the site's own well, and one in the neighbour's or none.

    They become the tagged copy and the `filler`.
    """
    copies, held, excluded = request.copies, [], np.zeros((len(frames), len(request.copies)))
    for walls in wells:
        excess = walls.pose.dbc(frames, copies) - walls.dbc_wall_nm
        held.append(wall_energy(excess, walls.k_kj_mol_nm2))
        excluded += wall_energy(-excess, walls.k_kj_mol_nm2)
    energies = excluded.sum(axis=1, keepdims=True) + held[0] - excluded
    if filler is not None:
        not_twice = np.where(np.eye(len(copies)), np.inf, 0)
        energies = energies[:, :, None] + (held[1] - excluded)[:, None, :] + not_twice
    drawn = draw_by_energy(energies, temperature, rng)
    index, own, *other = map(int, np.unravel_index(drawn, energies.shape))
    frame = frames.pick([index]).swapped(request.ligand, copies[own])
    if filler is None:
        return frame
    return frame.swapped(copies[filler], copies[own if other[0] == request.tagged else other[0]])
