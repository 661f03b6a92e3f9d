"""From trajectories to a ranked list of sites."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist

from kappax.errors import InputError
from kappax.finding.contacts import Contacts, Receptor, read_contacts, read_receptor
from kappax.finding.counting import Count, count
from kappax.finding.poses import commonest_poses, images
from kappax.finding.subunits import symmetry_turns
from kappax.restraints.scene import touching
from kappax.restraints.site import rigid_core
from kappax.systems.geometry import rmsd
from kappax.systems.trajectory import Trajectory
from kappax.units import Floats, Indices

_MOST_SITES, _POSES_TRIED = 10, 30
_FEWEST_FRAMES, _FEWEST_DEPARTURES = 20, 10


@dataclass(frozen=True)
class FoundSite:
    count: Count
    copies: int  # on an oligomer
    residues: list[str]
    run: int  # with the frame and the ligand that are nearest to the pose
    frame: int
    ligand: Indices


@dataclass(frozen=True)
class Findings:
    sites: list[FoundSite]
    dbc_atoms: list[str]
    warnings: list[str]


def _residues_at(pose: Floats, receptor: Receptor) -> list[str]:
    near = touching(cdist(receptor.positions, pose).min(axis=1))
    return list(dict.fromkeys(receptor.residues[atom] for atom in near))


def _typical_row(contacts: Contacts, places: list[Floats]) -> int:
    return int(np.min([rmsd(contacts.positions, place) for place in places], axis=0).argmin())


def find(runs: Sequence[Trajectory], copies: Indices, selection: str, wall: float) -> Findings:
    if short := next((run for run in runs if len(run) < _FEWEST_FRAMES), None):
        raise InputError(
            f"Trajectory {runs.index(short) + 1} has {len(short)} frames, too few to count in. "
            f"Give trajectories of {_FEWEST_FRAMES} frames or more."
        )
    receptor = read_receptor(runs[0], selection, copies)
    whole, turns = read_contacts(runs, receptor, copies), symmetry_turns(receptor)
    if not len(whole.positions):
        return Findings([], [], ["No copy of the ligand ever touches the receptor."])
    sample = whole.positions[:: len(whole.positions) // 500 + 1].astype(float)
    core = rigid_core(sample, list(range(copies.shape[1])))
    contacts, sites = replace(whole, positions=whole.positions[:, core]), []
    for pose in islice(commonest_poses(contacts.positions, turns, wall), _POSES_TRIED):
        row = _typical_row(contacts, places := images(pose, turns, wall))
        if residues := _residues_at(whole.positions[row], receptor):
            where = int(contacts.runs[row]), int(contacts.frames[row]), copies[contacts.copies[row]]
            sites.append(FoundSite(count(contacts, places, wall), len(places), residues, *where))
    sites = sorted(sites, key=lambda site: -site.count.occupancy.value)[:_MOST_SITES]
    rare = [str(n) for n, site in enumerate(sites, 1) if site.count.departures < _FEWEST_DEPARTURES]
    warning = (
        f"Ligands left fewer than {_FEWEST_DEPARTURES} times from these sites: {', '.join(rare)}. "
        "Their counts may be far off, whatever the errors say. Run longer, or use a campaign."
    )
    return Findings(sites, runs[0].names(copies[0, core]), [warning] * bool(rare))
