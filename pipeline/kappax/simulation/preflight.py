"""Let grompp judge every stage of every system before any is simulated, and estimate the cost."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kappax.engine.installation import Engine
from kappax.engine.mdp_rules import Options
from kappax.errors import InputError, SimulationError
from kappax.files import plain_name
from kappax.planning import schedule
from kappax.planning.inputs import Inputs
from kappax.planning.leg import Leg
from kappax.planning.plan import plan_campaign
from kappax.planning.survey import Survey
from kappax.planning.tagged import TaggedSystem
from kappax.simulation.runs import RunInputs, compile_run
from kappax.simulation.stages import stage_options
from kappax.systems.system import (
    LONE_TOPOLOGY,
    MINIMISATION_TOPOLOGY,
    STRUCTURE,
    TOPOLOGY,
)

_LONE_STRUCTURE, _LONE_BOX_NM = "lone.gro", 10.0
# Atoms times steps per hour on one AVX2 core at 2.4 GHz: Martini, and all-atom with PME.
_SPEED, _SPEED_WITH_MESH = 7e9, 2e9
_RUN_BYTES, _RUN_BYTES_PER_ATOM, _SURVEY_BYTES_PER_ATOM = 100_000, 125, 1700
_SAMPLE_BYTES, _BYTES_PER_STATE = 400, 18  # as text and in the store


@dataclass(frozen=True)
class Cost:
    windows: int
    nanoseconds: float
    core_hours: float
    disk_GB: float


def _lone_structure(tagged: TaggedSystem) -> str:
    system, members = tagged.system, tagged.system.copies[0]
    positions = system.structure.frame.whole(members)[0]
    centred = positions - positions.mean(axis=0) + _LONE_BOX_NM / 2
    return system.structure.gro_text(centred, _LONE_BOX_NM * np.eye(3), members)


def _stages(survey: Survey, legs: list[Leg]) -> Iterator[tuple[str, Options, str]]:
    """Each kind of run on one system: what it is called, its mdp and its topology."""
    yield "minimisation", stage_options(survey, "minimise", 1), MINIMISATION_TOPOLOGY
    yield "settling", stage_options(survey, "settle", 1), TOPOLOGY
    yield "survey", stage_options(survey, "survey", 1), TOPOLOGY
    seeded = survey.workspace.protocol.seeded(1, continued=True)
    for leg in legs:
        yield f"{leg.kind} leg", leg.options(leg.windows[0]) | seeded, leg.topology


def compile_system(tagged: TaggedSystem, survey: Survey, legs: list[Leg], engine: Engine) -> None:
    scratch = Path(tempfile.mkdtemp(prefix="kappax-check-"))
    for name, text in (tagged.files | {_LONE_STRUCTURE: _lone_structure(tagged)}).items():
        (scratch / name).write_text(text, encoding="utf-8")
    for stage, options, topology in _stages(survey, legs):
        structure = _LONE_STRUCTURE if topology == LONE_TOPOLOGY else STRUCTURE
        inputs = RunInputs(options, scratch / topology, scratch / structure)
        try:
            compile_run(engine, scratch / plain_name(stage), inputs)
        except SimulationError as error:  # the folder stays, since the message names its files
            raise InputError(
                f"GROMACS refuses the {stage} of {tagged.system.structure.path} with "
                f"{tagged.system.topology.path}. Its line numbers are those of "
                f"{inputs.topology}.\n{error}"
            ) from None
    shutil.rmtree(scratch)


def compile_every_stage(inputs: Inputs, engine: Engine, legs: list[Leg] | None = None) -> None:
    """For these legs, or for all that the campaign has."""
    if legs is None:
        legs = plan_campaign(inputs, inputs.workspace(Path(), engine.version_pair))[0]
    for tagged in inputs.systems_with_copies:
        kinds = {leg.kind: leg for leg in legs if tagged.key in leg.survey.systems}
        if own := list(kinds.values()):
            compile_system(tagged, own[0].survey, own, engine)


def _survey(inputs: Inputs, tagged: TaggedSystem) -> float:
    sampling = inputs.campaign.sampling
    if any(tagged is pose[0].tagged for site in inputs.sites for pose in site.poses):
        return sampling.survey
    if any(tagged is each.tagged for site in inputs.sites for pose in site.poses for each in pose):
        return sampling.relaxation_time
    return sampling.bulk_survey or sampling.survey


def _bytes(inputs: Inputs, tagged: TaggedSystem, windows: int) -> float:
    """Of one replica, before any cleaning."""
    sampling, atoms = inputs.campaign.sampling, len(tagged.system.heavy)
    runs = 2 + windows * (1 + math.ceil(sampling.window / sampling.segment))
    runs += math.ceil((sampling.equilibration + _survey(inputs, tagged)) / sampling.segment)
    states = len(schedule.recorded_states(sampling, inputs.ligand))
    samples = windows * sampling.window / sampling.interval
    return (
        runs * (_RUN_BYTES + atoms * _RUN_BYTES_PER_ATOM)
        + atoms * _SURVEY_BYTES_PER_ATOM
        + samples * (states * _BYTES_PER_STATE + _SAMPLE_BYTES)
    )


def estimate_cost(inputs: Inputs) -> Cost:
    """Of the whole campaign. The lone ligand's legs are quick, and add no core-hours here."""
    campaign, sampling = inputs.campaign, inputs.campaign.sampling
    windows = len(schedule.decoupling_windows(sampling, inputs.ligand))
    poses = sum(len(site.poses) for site in inputs.sites)
    lone = poses * len(schedule.restraint_windows(sampling, campaign.restraints.force_constant))
    gas = windows if inputs.needs_gas_leg else 0
    each = sampling.equilibration + windows * sampling.window
    each += sampling.relaxation_time * (campaign.replicas // 2) / campaign.replicas
    times = [
        (len(tagged.system.heavy), each + _survey(inputs, tagged)) for tagged in inputs.systems
    ]
    atom_steps = sum(atoms * inputs.protocol.steps(time) for atoms, time in times)
    picoseconds = sum(time for _, time in times) + lone * sampling.restraint_window
    picoseconds += gas * min(sampling.window, sampling.restraint_window)
    speed = _SPEED_WITH_MESH if inputs.protocol.has_mesh else _SPEED
    return Cost(
        campaign.replicas * (windows * len(inputs.systems) + lone + gas),
        campaign.replicas * picoseconds / 1000,
        campaign.replicas * atom_steps / speed,
        campaign.replicas * sum(_bytes(inputs, tagged, windows) for tagged in inputs.systems) / 1e9,
    )
