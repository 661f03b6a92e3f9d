"""From trajectories to a ranked list of sites."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist

from kappax.finding.contacts import Contacts, read_contacts
from kappax.finding.counting import Count, count
from kappax.finding.ligands import ligand_copies, pose_core
from kappax.finding.poses import commonest_poses, distance, images
from kappax.finding.receptor import Receptor, read_receptor, receptor_atoms
from kappax.finding.rigidity import require_one_body, sways_at
from kappax.finding.subunits import symmetry_turns
from kappax.plurals import counted
from kappax.restraints.scene import touching
from kappax.systems.timeline import Run
from kappax.systems.trajectory import Trajectory
from kappax.units import Floats, Indices

_MOST_SITES, _POSES_TRIED = 10, 30
_FEWEST_DEPARTURES, _FEWEST_FRAMES_IN_A_STAY = 10, 3
_AS_TYPICAL = 0.25  # in walls


@dataclass(frozen=True)
class FoundSite:
    count: Count
    copies: int  # on an oligomer
    residues: list[str]
    sways: bool
    file: Trajectory  # with the frame and the ligand that are nearest to the pose
    frame: int
    ligand: Indices


@dataclass(frozen=True)
class Findings:
    sites: list[FoundSite]
    core: list[int]  # within the ligand
    dbc_atoms: list[str]
    warnings: list[str]


def _residues_at(pose: Floats, receptor: Receptor) -> list[str]:
    near = touching(cdist(receptor.positions, pose).min(axis=1))
    return list(dict.fromkeys(receptor.residues[atom] for atom in near))


def _typical_row(contacts: Contacts, dbc: Floats, receptor: Receptor, wall: float) -> int:
    """On the first subunit that has one, so that a site's residues do not change by chance."""
    rows = dbc.argmin(axis=1)[dbc.min(axis=1) <= dbc.min() + _AS_TYPICAL * wall]
    nearest = [cdist(receptor.positions, contacts.positions[r]).min(axis=1).argmin() for r in rows]
    return int(rows[np.argmin(nearest)])


def _located(files: Sequence[Trajectory], frame: int) -> tuple[Trajectory, int]:
    starts = np.cumsum([0, *map(len, files)])
    number = int(np.searchsorted(starts, frame, side="right")) - 1
    return files[number], frame - int(starts[number])


def _check_runs(runs: list[Run], warnings: list[str]) -> None:
    for run in runs:
        steps, is_last = run.spacing
        if not run.is_timed:
            warnings.append(
                f"The frames of {run.path} have no times, or the same time, so residence times "
                "are unknown and all frames weigh alike. Set them with 'gmx trjconv -timestep'."
            )
        elif steps.max() > 1.5 * steps.min():
            warnings.append(
                f"The frames of {run.path} are {steps.min():g} to {steps.max():g} ps apart. Each "
                "counts for the time until the next, and more stays are missed where that is long."
            )
        if len(gaps := np.flatnonzero(is_last[:-1])):
            warnings.append(
                f"{run.path} has {counted(len(gaps), 'gap')} in its times, the first from "
                f"{run.times[gaps[0]]:g} to {run.times[gaps[0] + 1]:g} ps. Gaps do not count, and "
                "no stay is followed across one."
            )


def _doubts(sites: list[FoundSite]) -> list[str]:
    rare = [str(n) for n, site in enumerate(sites, 1) if site.count.departures < _FEWEST_DEPARTURES]
    loose = [str(n) for n, site in enumerate(sites, 1) if site.sways]
    few = (
        f"Ligands left fewer than {_FEWEST_DEPARTURES} times from these sites: {', '.join(rare)}. "
        "Their counts may be far off, whatever the errors say. Run longer, or use a campaign."
    )
    moving = (
        f"The receptor is not rigid: after the fit, it moves by about the wall or more at these "
        f"sites: {', '.join(loose)}. Their occupancies and stays are too low. Select only the "
        "rigid part round them with --receptor."
    )
    brief = [
        str(n)
        for n, site in enumerate(sites, 1)
        if site.count.residence_ns and site.count.frames_per_stay < _FEWEST_FRAMES_IN_A_STAY
    ]
    coarse = (
        f"The mean stay is under {_FEWEST_FRAMES_IN_A_STAY} frames at these sites: "
        f"{', '.join(brief)}. Their residence times are only upper limits. Save frames more often."
    )
    return [few] * bool(rare) + [moving] * bool(loose) + [coarse] * bool(brief)


def find(files: Sequence[Trajectory], ligand: str, selection: str, wall: float) -> Findings:
    copies = ligand_copies(files[0], ligand)
    atoms = receptor_atoms(files[0], selection, copies)
    for file in files:
        file.check_box(atoms, copies)
    warnings = [warning for file in files for warning in file.warnings]
    receptor = read_receptor(files[0], atoms)
    whole = read_contacts(files, receptor, copies, warnings)
    _check_runs(whole.runs, warnings)
    require_one_body(receptor, whole.fits, selection, wall)
    if not len(whole.positions):
        return Findings([], [], [], [*warnings, "No copy of the ligand ever touches the receptor."])
    sample = whole.positions[:: len(whole.positions) // 500 + 1].astype(float)
    core = pose_core(files[0].names(copies[0]), sample, warnings)
    turns, orders = symmetry_turns(receptor, warnings), core.orders
    contacts, sites = replace(whole, positions=whole.positions[:, core.atoms]), []
    for pose in islice(commonest_poses(contacts.positions, turns, orders, wall), _POSES_TRIED):
        places = images(pose, turns, orders, wall)
        dbcs = np.array([distance(contacts.positions, place, orders) for place in places])
        row = _typical_row(contacts, dbcs, receptor, wall)
        if residues := _residues_at(whole.positions[row], receptor):
            sways = any(sways_at(place, whole.fits, wall) for place in places)
            where = *_located(files, int(contacts.frames[row])), copies[contacts.copies[row]]
            counts = count(contacts, dbcs, wall)
            sites.append(FoundSite(counts, len(places), residues, sways, *where))
    sites = sorted(sites, key=lambda site: -site.count.occupancy.value)[:_MOST_SITES]
    names = files[0].names(copies[0, core.atoms])
    return Findings(sites, core.atoms, names, warnings + _doubts(sites))
