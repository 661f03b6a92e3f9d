"""Define a site from its surveys: the DBC atoms, the fit atoms, the pose and the walls."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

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
_NEARNESS_IN_WALLS = 1 / 3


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
    enclosing_wall_nm: float | None = None  # what would hold nearly all the bound frames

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


def rigid_core(ligand: Floats, atoms: list[int]) -> list[int]:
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


def _nearness(dbc: Floats, widest_wall: float | None) -> Floats:
    """Each bound frame's weight in the mean pose, from its DBC to the input pose.

    A narrow well is found wherever it lies. In a broad one, where each run wanders its own way,
    the mean stays near the input, which all runs share.
    """
    if not widest_wall or (dbc < widest_wall).sum() < _FEWEST_BOUND_FRAMES:
        return np.ones(len(dbc))
    return np.exp(-((dbc / (_NEARNESS_IN_WALLS * widest_wall)) ** 2) / 2) * (dbc < widest_wall)


def _known_part(pose: Pose, request: SiteRequest) -> Pose:
    """Without the atoms whose place in the input is a guess."""
    if not request.modelled_atoms:
        return pose
    places = zip(pose.dbc_atoms, pose.dbc_positions_nm, strict=True)
    known = {atom: place for atom, place in places if atom not in request.modelled_atoms}
    part = {"dbc_atoms": list(known), "dbc_positions_nm": list(known.values()), "other_orders": []}
    return pose.model_copy(update=part)


def _round_commonest(placed: Floats, weights: Floats, request: SiteRequest) -> Floats:
    """A modelled atom may have two places, and their mean would be neither."""
    width = _NEARNESS_IN_WALLS * (request.dbc_wall or request.widest_wall or request.bound_cutoff)

    def near(pose: Floats) -> Floats:
        return np.asarray(weights * np.exp(-((rmsd(placed, pose) / width) ** 2) / 2))

    return near(max(placed, key=lambda pose: near(pose).sum()))


def _mean_pose(pose: Pose, bound: Frames, ligand: Indices, weights: Floats) -> Pose:
    """The most typical shape at the mean place, since a turning molecule's mean is shrunken."""
    placed = pose.placed(bound, ligand)
    mean = np.average(placed, 0, weights)
    shapes = superposed(placed, placed, mean)
    typical = shapes[rmsd(shapes, np.average(shapes, 0, weights)).argmin()]
    mean_fit = pose.in_site_frame(bound, joined(bound, pose.fit_paths)).mean(axis=0)
    return pose.moved_to(mean_fit, typical)


def _choose_pose(request: SiteRequest, frames: Frames, bound: Frames) -> Pose:
    if request.is_defined:
        return request.input_pose
    paths, atoms = request.input_pose.fit_paths, request.dbc_atoms
    if not request.fixed_dbc_atoms:
        atoms = with_equivalents(rigid_core(frames.whole(request.ligand), atoms), request.symmetry)
    if not request.fixed_fit_atoms:
        steady = _steady_fit_atoms(request.input_pose, frames)
        paths = fit_paths(request.input_frame, steady, request.ligand[atoms])
    pose = Pose.in_frame(request.input_frame, paths, request.ligand, atoms, request.symmetry)
    if request.use_input_pose:
        return pose
    weights = _nearness(_known_part(pose, request).dbc(bound, request.ligand), request.widest_wall)
    if request.modelled_atoms:
        weights = _round_commonest(pose.placed(bound, request.ligand), weights, request)
    return _mean_pose(pose, bound, request.ligand, weights)


def drift_of(pose: Pose, frames: Frames, others: Indices, segment: float) -> tuple[float, float]:
    spacing = float(frames.times[1] - frames.times[0])
    lag = int(np.clip(round(segment / spacing), 1, len(frames) // 2))
    drift = 0.0
    if len(others):
        distances = pose.centre_distances(frames, others)
        drift = float(np.sqrt(((distances[lag:] - distances[:-lag]) ** 2).mean()))
    return drift, lag * spacing


def _centre_wall(pose: Pose, placed: Floats, wall: float) -> float:
    """A copy that is turned like a bound one, with its centre within this, is in the well."""
    turned = rmsd(placed - placed.mean(axis=1, keepdims=True), np.array(pose.dbc_positions_nm))
    return round(float(np.sqrt(max(wall**2 - (turned**2).mean(), wall**2 / 4))), 3)


def choose_site_walls(
    request: SiteRequest, surveys: Sequence[Frames], temperature: float, segment: float
) -> SiteWalls:
    frames = Frames.joined(surveys)
    bound = Frames.joined([each.pick(bound_frames(request, each)) for each in surveys])
    if len(bound) < _FEWEST_BOUND_FRAMES and not (request.use_input_pose and request.dbc_wall):
        raise KappaxError(
            f"Site {request.name!r}: the ligand was bound in only {len(bound)} of {len(frames)} "
            "frames of the surveys, too few to define the site from. Define it yourself with "
            'reference = "input" and a dbc_wall, or raise restraints.bound_cutoff.'
        )
    bound = bound if len(bound) else request.input_frame
    pose = _choose_pose(request, frames, bound)
    enclosing = suggested_wall(pose.dbc(bound, request.ligand))
    wall = request.dbc_wall or min(enclosing, request.widest_wall or np.inf)
    if problem := room_problem(pose, wall, frames.half_width):
        raise KappaxError(f"Site {request.name!r}: {problem}")
    drift, drift_time = drift_of(pose, surveys[0], request.others, segment)
    return SiteWalls(
        pose=pose,
        dbc_wall_nm=wall,
        k_kj_mol_nm2=request.force_constant,
        coarse_wall_nm=round(wall + 4 * wall_softness(request.force_constant, temperature), 3),
        centre_wall_nm=_centre_wall(pose, pose.placed(bound, request.ligand), wall),
        input_pose_dbc_nm=float(
            _known_part(pose, request).dbc(request.input_frame, request.ligand)[0]
        ),
        enclosing_wall_nm=enclosing,
        drift_nm=drift,
        drift_time_ps=drift_time,
    )


def defined_by(request: SiteRequest, walls: SiteWalls) -> SiteRequest:
    """With the `walls` of the site that it borrows from, as if a definition file held them."""
    assert request.borrowed_atoms
    return replace(
        request,
        input_pose=walls.pose.renumbered(request.borrowed_atoms),
        is_defined=True,
        use_input_pose=True,
        dbc_wall=walls.dbc_wall_nm,
    )


def portable_definition(walls: SiteWalls, request: SiteRequest, names: list[str]) -> dict[str, Any]:
    """As a pose of a definition file. `names` are the ligand's."""
    pose = walls.pose
    return {
        "dbc_wall": f"{walls.dbc_wall_nm:.12g} nm",
        "force_constant": f"{walls.k_kj_mol_nm2:.12g} kJ/mol/nm^2",
        "dbc_atoms": [
            {"atom": atom + 1, "name": names[atom], "position_nm": position}
            for atom, position in zip(pose.dbc_atoms, pose.dbc_positions_nm, strict=True)
        ],
        "fit_atoms": [
            request.fit_names[atom].model_dump(exclude_defaults=True) | {"position_nm": position}
            for atom, position in zip(pose.fit_atoms, pose.fit_positions_nm, strict=True)
        ],
    }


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


def site_census(
    walls: SiteWalls, copies: Indices, frames: Frames, temperature: float
) -> dict[str, Floats]:
    """Each frame's weight as occupied and as empty, under the walls of the site leg's two ends."""
    dbc, rt = walls.pose.dbc(frames, copies), thermal_energy(temperature)
    held, excluded = (
        wall_energy(sign * (dbc - walls.dbc_wall_nm), walls.k_kj_mol_nm2) / rt for sign in (1, -1)
    )
    all_excluded = excluded.sum(axis=1, keepdims=True)
    return {
        "occupied": np.exp(excluded - all_excluded - held).sum(axis=1),
        "empty": np.exp(-all_excluded[:, 0]),
        "nearest_dbc": dbc.min(axis=1),
    }


def ligand_in_site_frame(walls: SiteWalls, request: SiteRequest, frame: Frames) -> Floats:
    """The whole tagged ligand, placed as it is relative to the reference pose."""
    whole, first = frame.whole(request.ligand), walls.pose.dbc_atoms[:1]
    whole += beside(frame, request.ligand[first], walls.pose.anchor) - whole[:, first]
    positions: Floats = walls.pose.in_site_frame(frame, whole)[0]
    return positions
