"""The box's area and the bilayer's thickness, through the runs of one survey."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from kappax.planning.survey import Survey
from kappax.store.records import MembraneRecord
from kappax.systems.bilayer import membrane_areas
from kappax.systems.structure import read_trajectory

_DECIMALS = 4


def membrane_record(survey: Survey, trajectories: Mapping[str, list[Path]]) -> MembraneRecord:
    """From the trajectories of each kind of stage.

    A run may be too short to hold a frame, and an earlier release wrote none before the survey.
    """
    assert survey.bilayer
    structure, free = survey.structure(), survey.equilibration
    heads = survey.bilayer.heads(structure.names, structure.frame)
    beginnings = {"hold": -free - survey.held_equilibration, "equilibrate": -free, "survey": 0.0}
    parts = []
    for kind, beginning in beginnings.items():
        for path in trajectories.get(kind, []):
            if path.exists() and path.stat().st_size:
                frames = read_trajectory(path)
                sizes = membrane_areas(frames.boxes), survey.bilayer.thicknesses(frames, heads)
                parts.append(np.column_stack([frames.times + beginning, *sizes]))
    rows = np.concatenate(parts).round(_DECIMALS)
    # A run repeats the last frame of the one before.
    time, area, thickness = rows[np.unique(rows[:, 0], return_index=True)[1]].T.tolist()
    return MembraneRecord(
        held_ps=survey.held_equilibration,
        equilibration_ps=free,
        time_ps=time,
        area_nm2=area,
        thickness_nm=thickness,
    )
