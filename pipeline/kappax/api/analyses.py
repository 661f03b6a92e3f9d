"""Analyse what was simulated elsewhere. None of this needs an engine."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from kappax.campaign.bulk_table import read_bulk_table
from kappax.campaign.quantities import parse_length
from kappax.campaign.terms import load_terms
from kappax.engine.xvg import read_xvg
from kappax.errors import InputError
from kappax.finding.export import CampaignFile
from kappax.finding.sites import find
from kappax.reduction.external import reduce_files
from kappax.reduction.terms import reduce_terms
from kappax.reduction.values import plain
from kappax.restraints import measuring
from kappax.restraints.site import suggested_wall
from kappax.systems.trajectory import Trajectory
from kappax.units import ANGSTROM_PER_NM

PathLike = str | os.PathLike[str]
_WIDEST_POSE_NM = 0.8


def titrate(terms: PathLike) -> dict[str, Any]:
    """The curves from a terms file of free energies, in the form of results.json."""
    loaded = load_terms(Path(terms))
    warnings: list[str] = []
    rows = read_bulk_table(loaded.bulk.table, loaded.temperature, warnings)
    return reduce_terms(loaded, rows, warnings)


def estimate_free_energy(files: Iterable[PathLike], *, all_samples: bool = False) -> dict[str, Any]:
    """ΔG in kT from the dhdl.xvg files of one leg, plain or compressed, in any order.

    `all_samples` skips the trimming and the decorrelation.
    """
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else sorted(map(Path, files))
    if not paths:
        raise InputError("No files were given. Give the dhdl.xvg of each window.")
    warnings: list[str] = []
    windows = [read_xvg(path, warnings) for path in paths]
    with threadpool_limits(1):
        return reduce_files(windows, all_samples, warnings)


def measure_dbc(
    structure: PathLike,
    trajectory: PathLike,
    *,
    reference: PathLike,
    ligand: str,
    fit: str,
    symmetry: bool = True,
) -> dict[str, Any]:
    """The DBC of each frame in Å, and a wall that encloses them.

    `ligand` and `fit` are selections, applied to the structure and to the reference alike.
    """
    warnings: list[str] = []
    moving, fixed = Trajectory(Path(structure), Path(trajectory)), Trajectory(Path(reference))
    dbc, distinct, pose = measuring.measure_dbc(moving, fixed, ligand, fit, symmetry, warnings)
    bound = dbc[distinct][dbc[distinct] < _WIDEST_POSE_NM]
    if unbound := (dbc >= _WIDEST_POSE_NM).sum():
        warnings.append(
            f"In {unbound} of {len(dbc)} frames the DBC is over "
            f"{_WIDEST_POSE_NM * ANGSTROM_PER_NM:g} Å. They count as unbound, and not for the wall."
        )
    return {
        "dbc_A": (dbc * ANGSTROM_PER_NM).tolist(),
        "suggested_wall_A": round(suggested_wall(bound) * ANGSTROM_PER_NM, 6)
        if len(bound)
        else None,
        "equivalent_orders": len(pose.orders),
        "warnings": warnings,
    }


def find_sites(
    structure: PathLike,
    trajectories: Iterable[PathLike],
    *,
    ligand: str,
    receptor: str,
    wall: str = "3 A",
    add_to: PathLike | None = None,
    topology: PathLike | None = None,
    choose: Sequence[int] = (1,),
) -> dict[str, Any]:
    """The poses where the ligand dwells in plain trajectories, the most occupied first.

    With the campaign file `add_to` and the structure's `topology`, the sites whose ranks are in
    `choose` are added to that campaign.
    """
    given = [trajectories] if isinstance(trajectories, str | os.PathLike) else list(trajectories)
    if not given:
        raise InputError("No trajectory was given. Give one or more, after the structure.")
    if bool(add_to) != bool(topology):
        raise InputError("--add-to and --topology go together. Give both, or neither.")
    limit, campaign = parse_length(wall, "--wall"), None
    if add_to and topology:
        campaign = CampaignFile(Path(add_to), Path(structure), Path(topology))
    files = [Trajectory(Path(structure), Path(path)) for path in given]
    found = find(files, ligand, receptor, limit)
    return {
        "sites": [
            {
                "occupancy": plain(site.count.occupancy),
                "residence_ns": plain(site.count.residence_ns),
                "departures": site.count.departures,
                "copies": site.copies,
                "residues": site.residues,
            }
            for site in found.sites
        ],
        "dbc_atoms": found.dbc_atoms,
        "added": campaign.add(found, choose, limit) if campaign else [],
        "warnings": found.warnings,
    }
