"""Each restrained coordinate against its wall, and the pose in its site."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from kappax.reduction.legs import ReducedLeg
from kappax.report.figures import canvas
from kappax.report.figures.canvas import BLUE, GREY, VERMILION, Panel
from kappax.restraints.bulk import BulkWalls
from kappax.restraints.scene import CONTACT_NM, Scene
from kappax.store.records import LegRecord
from kappax.units import ANGSTROM_PER_NM, Floats

_LONGEST_TRACE_STEP = 5.0  # Å; beyond it the chain is broken
_NAMED_RESIDUES = 8
_ENDS = {
    "decoupling": ("coupled", "decoupled"),
    "exchange": ("as itself", "as the host"),
    **dict.fromkeys(("wall", "holding"), ("no wall", "full wall")),
}


@dataclass(frozen=True)
class _Coordinate:
    array: str
    label: str
    caption: str
    walls: list[float]
    factor: float = ANGSTROM_PER_NM


def _coordinates(record: LegRecord) -> list[_Coordinate]:
    if isinstance(walls := record.walls, BulkWalls):
        centre, half, cone = walls.z_centre_nm, walls.z_wall_nm, walls.tilt_wall_rad
        slab = [centre - half, centre + half]
        return [
            _Coordinate("height", "height (Å)", "The ligand's height above the midplane.", slab),
            _Coordinate("tilt", "tilt (°)", "Its tilt from the normal.", [cone], math.degrees(1)),
        ]
    if walls is None:
        return []
    well, sphere = [walls.dbc_wall_nm], [walls.coarse_wall_nm]
    if record.environment == "lone":
        return [
            _Coordinate("dbc", "DBC (Å)", "The lone ligand's DBC.", well),
            _Coordinate("radius", "distance (Å)", "Its centre, within the coarse sphere.", sphere),
        ]
    if record.transformation == "holding":
        return [_Coordinate("dbc", "DBC of the nearest host (Å)", "How near the hosts come.", well)]
    if record.transformation == "exchange":
        return [_Coordinate("dbc", "DBC (Å)", "The DBC of the core, at the two ends.", well)]
    others = "The nearest other copy, which should stay outside the wall."
    return [
        _Coordinate("dbc", "DBC (Å)", "The DBC. Coupled, it should seldom reach the wall.", well),
        _Coordinate("nearest_other_dbc", "DBC of the nearest other copy (Å)", others, well),
    ]


def _distribution(axes: Axes, legs: list[ReducedLeg], coordinate: _Coordinate) -> None:
    ends = [
        coordinate.factor * np.concatenate([getattr(x, end).arrays[coordinate.array] for x in legs])
        for end in ("first_window", "last_window")
    ]
    walls = coordinate.factor * np.array(coordinate.walls)
    edges = np.histogram_bin_edges(np.concatenate([*ends, walls]), 40)
    labels = _ENDS[legs[0].record.transformation]
    for values, label, colour, dashes in zip(ends, labels, (BLUE, VERMILION), "-:", strict=True):
        density, _ = np.histogram(values, edges, density=True)
        axes.stairs(density, edges, color=colour, linestyle=dashes, linewidth=1.4, label=label)
    for index, wall in enumerate(walls):
        axes.axvline(
            wall, color="black", linestyle="--", linewidth=1, label="" if index else "wall"
        )
    axes.set(xlabel=coordinate.label, ylabel="probability density")
    canvas.legend(axes)


def distribution_panels(legs: list[ReducedLeg]) -> Iterator[Panel]:
    for each in _coordinates(legs[0].record):
        if all(each.array in leg.first_window.arrays for leg in legs):
            yield Panel(
                each.array, each.caption, partial(_distribution, legs=legs, coordinate=each)
            )


def _sticks(axes: Axes, points: Floats, **style: object) -> None:
    """Each atom is joined to those about as near as its nearest, since no bonds are stored."""
    distances = np.linalg.norm(points[:, None] - points, axis=-1) + np.diag([np.inf] * len(points))
    pairs = np.argwhere(distances < 1.35 * distances.min(axis=1, keepdims=True))
    path = np.concatenate([points[pairs], np.full((len(pairs), 1, 3), np.nan)], axis=1)
    axes.plot(*np.vstack([path.reshape(-1, 3), points[:1]])[:, :2].T, **style)  # type: ignore[arg-type]


def _pose(axes: Axes, scene: Scene, *, from_above: bool) -> None:
    site, start, pose = (
        ANGSTROM_PER_NM * np.array(part.positions_nm)
        for part in (scene.site, scene.input_pose, scene.reference_pose)
    )
    trace = ANGSTROM_PER_NM * np.array(scene.backbone_nm).reshape(-1, 3)
    centre = pose.mean(axis=0)
    # Turned about z so that the ligand stands beside the receptor, not in front of it.
    outward = centre - (trace if len(trace) else site).mean(axis=0)
    angle = math.atan2(outward[1], outward[0])
    across, along = [math.cos(angle), math.sin(angle), 0], [-math.sin(angle), math.cos(angle), 0]
    view = np.array([across, along, [0, 0, 1]] if from_above else [across, [0, 0, 1], along]).T
    site, start, pose, trace = ((points - centre) @ view for points in (site, start, pose, trace))
    breaks = np.flatnonzero(np.linalg.norm(np.diff(trace, axis=0), axis=1) > _LONGEST_TRACE_STEP)
    axes.plot(*np.insert(trace, breaks + 1, np.nan, axis=0)[:, :2].T, color="#c4c4c4", linewidth=1)
    axes.plot(*site[:, :2].T, "s", color=BLUE, markersize=3.5, label="fit atoms")
    _sticks(axes, start, color=GREY, marker="o", markerfacecolor="white", label="input pose")
    _sticks(axes, pose, color=VERMILION, marker="o", markersize=5, label="reference pose")
    axes.set(xlabel="Å", ylabel="Å" if from_above else "z (Å)")
    axes.set_aspect("equal", adjustable="datalim")
    canvas.legend(axes)


def pose_panels(scene: Scene) -> Iterator[Panel]:
    residues = list(dict.fromkeys(f"{name} {number}" for _, name, number in scene.site.labels))
    more = len(residues) - _NAMED_RESIDUES
    listed = ", ".join(residues[:_NAMED_RESIDUES]) + f" and {more} more" * (more > 0)
    side, above = (partial(_pose, scene=scene, from_above=choice) for choice in (False, True))
    caption = "The pose in its site, from the side, with the backbone in grey."
    if scene.touching:
        caption += f" Within {CONTACT_NM * ANGSTROM_PER_NM:g} Å are {', '.join(scene.touching)}."
    yield Panel("pose-side", caption, side)
    yield Panel("pose-above", f"From above. The fit is on {listed}.", above)
