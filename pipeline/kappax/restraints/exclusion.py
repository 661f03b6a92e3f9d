"""Keep the other copies out of the site, in tiers, and check afterwards that none got in."""

import numpy as np
from pydantic import Field

from kappax.restraints.site import SiteWalls
from kappax.restraints.walls import Record, wall_softness
from kappax.systems.geometry import Frames
from kappax.units import Floats, Indices

_SLOWEST_DRIFT_NM = 0.1
_NEAR_DRIFTS, _SHELL_DRIFTS = 3.5, 6
# A wall gives way a little. Five times its softness costs 12 RT; one is its ordinary give.
_WALLED_DEPTH, _UNWALLED_DEPTH = 5, 1


class Tiers(Record):
    """Copies by their number among all copies. The rest are too far to arrive."""

    near: list[int] = Field(default_factory=list)  # under a DBC wall
    shell: list[int] = Field(default_factory=list)  # under a wall on the distance between centres
    near_radius_nm: float = 0
    shell_radius_nm: float = 0

    def all_near(self) -> "Tiers":
        merged = {"near": self.near + self.shell, "near_radius_nm": self.shell_radius_nm}
        return self.model_copy(update=merged | {"shell": []})


def assign_tiers(
    walls: SiteWalls, frame: Frames, copies: Indices, tagged: int, duration: float
) -> Tiers:
    """For a run of this duration from this frame."""
    drift = max(walls.drift_nm, _SLOWEST_DRIFT_NM) * max(1, duration / walls.drift_time_ps) ** 0.5
    near = walls.near_radius_nm or walls.dbc_wall_nm + _NEAR_DRIFTS * drift
    shell = max(near, walls.shell_radius_nm or walls.dbc_wall_nm + _SHELL_DRIFTS * drift)
    if walls.pose.centre_weights() is None:
        near = shell
    distances = walls.pose.centre_distances(frame, copies)[0]
    distances[tagged] = np.inf
    return Tiers(
        near=np.flatnonzero(distances < near).tolist(),
        shell=np.flatnonzero((distances >= near) & (distances < shell)).tolist(),
        near_radius_nm=near,
        shell_radius_nm=shell,
    )


def intruders(
    walls: SiteWalls, tiers: Tiers, frames: Frames, copies: Indices, tagged: int, temperature: float
) -> dict[str, Floats]:
    """Per frame, the smallest DBC of any other copy, and how many are inside the well."""
    dbc = walls.pose.dbc(frames, copies)
    dbc[:, tagged] = np.inf
    depths = np.full(len(copies), _UNWALLED_DEPTH)
    depths[tiers.near] = _WALLED_DEPTH
    limits = walls.dbc_wall_nm - depths * wall_softness(walls.k_kj_mol_nm2, temperature)
    return {"nearest_other_dbc": dbc.min(axis=1), "intruders": (dbc < limits).sum(1, dtype=float)}
