"""Define a site from its survey: the DBC atoms, the fit atoms, the pose and the walls."""

import numpy as np
from scipy.ndimage import median_filter

from kappax.errors import KappaxError
from kappax.restraints.dbc import Pose, beside, joined
from kappax.restraints.site_request import FEWEST_FIT_ATOMS, SiteRequest, fit_paths, room_problem
from kappax.restraints.walls import Record, draw_by_energy, wall_energy, wall_softness
from kappax.systems.geometry import Frames, fluctuation, rmsd, superposed
from kappax.systems.symmetry import with_equivalents
from kappax.units import Floats, Indices, thermal_energy

_FEWEST_BOUND_FRAMES = 10
_RIGID_NM = 0.04
_MOBILE_NM = 0.15
_SMALLEST_WALL_NM = 0.1


class SiteWalls(Record):
    pose: Pose
    dbc_wall_nm: float
    k_kj_mol_nm2: float
    coarse_wall_nm: float
    centre_wall_nm: float
    drift_nm: float  # how much another copy's distance from the site changes ...
    drift_time_ps: float  # ... in this time
    near_radius_nm: float | None = None
    shell_radius_nm: float | None = None
    input_pose_dbc_nm: float

    def weights(self, frames: Frames, ligand: Indices, temperature: float) -> Floats:
        """How far the ligand counts as inside: 1 in the well, and exp(−βU) on its wall."""
        energy = wall_energy(self.pose.dbc(frames, ligand) - self.dbc_wall_nm, self.k_kj_mol_nm2)
        return np.exp(-energy / thermal_energy(temperature))


def bound_frames(request: SiteRequest, frames: Frames) -> Indices:
    """A running median tells a departure from a moment's swing."""
    dbc = request.input_pose.dbc(frames, request.ligand)
    smooth = median_filter(dbc, size=len(dbc) // 40 * 2 + 3, mode="nearest")
    return np.flatnonzero(smooth < request.bound_cutoff)


def suggested_wall(bound_dbc: Floats) -> float:
    """With a margin, since a survey sees less of the well than the windows will."""
    widest = 1.15 * np.quantile(bound_dbc, 0.98)
    return max(_SMALLEST_WALL_NM, float(np.ceil(widest * 100) / 100))


def _rigid_core(ligand: Floats, atoms: list[int]) -> list[int]:
    """Drop the floppiest atom until the rest hold their shape, keeping a third at least."""
    core = list(atoms)
    while len(core) > max(3, len(atoms) // 3):
        spread = fluctuation(superposed(ligand[:, core], ligand[:, core], ligand[0, core]))
        if spread.max() < _RIGID_NM:
            break
        core.pop(int(spread.argmax()))
    return core


def _steady_fit_atoms(pose: Pose, frames: Frames) -> Indices:
    spread = fluctuation(pose.in_site_frame(frames, joined(frames, pose.fit_paths)))
    steady = spread <= max(_MOBILE_NM, 2 * float(np.median(spread)))
    atoms = np.array(pose.fit_atoms)
    return atoms[steady] if steady.sum() >= FEWEST_FIT_ATOMS else atoms


def _choose_pose(request: SiteRequest, frames: Frames, bound: Frames) -> Pose:
    paths, atoms = request.input_pose.fit_paths, request.input_pose.dbc_atoms
    if not request.fixed_dbc_atoms:
        atoms = with_equivalents(_rigid_core(frames.whole(request.ligand), atoms), request.symmetry)
    if not request.fixed_fit_atoms:
        steady = _steady_fit_atoms(request.input_pose, frames)
        paths = fit_paths(request.input_frame, steady, request.ligand[atoms])
    pose = Pose.in_frame(request.input_frame, paths, request.ligand, atoms, request.symmetry)
    if request.use_input_pose:
        return pose
    # A real frame, because the mean of a turning molecule is a shrunken one.
    placed = pose.placed(bound, request.ligand)
    typical = placed[rmsd(placed, placed.mean(axis=0)).argmin()]
    mean_fit = pose.in_site_frame(bound, joined(bound, paths)).mean(axis=0)
    return pose.moved_to(mean_fit, typical)


def _drift(pose: Pose, frames: Frames, others: Indices, segment: float) -> tuple[float, float]:
    spacing = float(frames.times[1] - frames.times[0])
    lag = int(np.clip(round(segment / spacing), 1, len(frames) // 2))
    if not len(others):
        return 0.0, lag * spacing
    distances = pose.centre_distances(frames, others)
    return float(np.sqrt(((distances[lag:] - distances[:-lag]) ** 2).mean())), lag * spacing


def _centre_wall(pose: Pose, placed: Floats, wall: float) -> float:
    """A copy that is turned like a bound one, with its centre within this, is in the well."""
    turned = rmsd(placed - placed.mean(axis=1, keepdims=True), np.array(pose.dbc_positions_nm))
    return round(float(np.sqrt(max(wall**2 - (turned**2).mean(), wall**2 / 4))), 3)


def choose_site_walls(
    request: SiteRequest, frames: Frames, temperature: float, segment: float
) -> SiteWalls:
    kept = bound_frames(request, frames)
    if len(kept) < _FEWEST_BOUND_FRAMES and not (request.use_input_pose and request.dbc_wall):
        raise KappaxError(
            f"Site {request.name!r}: the ligand was bound in only {len(kept)} of {len(frames)} "
            "frames of the survey, too few to define the site from. Define it yourself with "
            'reference = "input" and a dbc_wall, or raise restraints.bound_cutoff.'
        )
    bound = frames.pick(kept) if len(kept) else request.input_frame
    pose = _choose_pose(request, frames, bound)
    wall = request.dbc_wall or suggested_wall(pose.dbc(bound, request.ligand))
    if problem := room_problem(pose, wall, frames.half_width):
        raise KappaxError(f"Site {request.name!r}: {problem}")
    drift, drift_time = _drift(pose, frames, request.others, segment)
    return SiteWalls(
        pose=pose,
        dbc_wall_nm=wall,
        k_kj_mol_nm2=request.force_constant,
        coarse_wall_nm=round(wall + 4 * wall_softness(request.force_constant, temperature), 3),
        centre_wall_nm=_centre_wall(pose, pose.placed(bound, request.ligand), wall),
        drift_nm=drift,
        drift_time_ps=drift_time,
        input_pose_dbc_nm=float(pose.dbc(request.input_frame, request.ligand)[0]),
    )


def draw_site_start(
    walls: SiteWalls,
    request: SiteRequest,
    frames: Frames,
    temperature: float,
    rng: np.random.Generator,
) -> Frames:
    """A frame of the survey with just one copy in the well, which becomes the tagged one."""
    excess = walls.pose.dbc(frames, request.copies) - walls.dbc_wall_nm
    held, excluded = (wall_energy(sign * excess, walls.k_kj_mol_nm2) for sign in (1, -1))
    energies = held + excluded.sum(axis=1, keepdims=True) - excluded
    frame, copy = divmod(draw_by_energy(energies, temperature, rng), len(request.copies))
    return frames.pick([frame]).swapped(request.ligand, request.copies[copy])


def ligand_in_site_frame(walls: SiteWalls, request: SiteRequest, frame: Frames) -> Floats:
    """The whole tagged ligand, placed as it is relative to the reference pose."""
    whole, first = frame.whole(request.ligand), walls.pose.dbc_atoms[:1]
    whole += beside(frame, request.ligand[first], walls.pose.anchor) - whole[:, first]
    positions: Floats = walls.pose.in_site_frame(frame, whole)[0]
    return positions
