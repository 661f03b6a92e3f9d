"""Let grompp judge every system before any is simulated, and estimate the cost."""

import math
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from kappax.engine.installation import Engine
from kappax.engine.mdp import decoupling
from kappax.errors import InputError, SimulationError
from kappax.planning import schedule
from kappax.planning.inputs import Inputs, TaggedSystem
from kappax.simulation.runs import RunInputs, compile_run
from kappax.systems.system import IONIC_TOPOLOGY, STRUCTURE, TOPOLOGY
from kappax.systems.topology import TAGGED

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


def compile_system(inputs: Inputs, tagged: TaggedSystem, engine: Engine) -> None:
    protocol, sampling = inputs.protocol, inputs.campaign.sampling
    states = schedule.recorded_states(sampling, tagged.system.ligand)
    options = (
        protocol.dynamics("decouple")
        | decoupling(TAGGED, states, states[0], protocol.steps(sampling.interval))
        | protocol.seeded(1, continued=True)
    )
    scratch = Path(tempfile.mkdtemp(prefix="kappax-check-"))
    folder = scratch / "grompp"
    topology = folder / (IONIC_TOPOLOGY if tagged.ion_wall else TOPOLOGY)
    try:
        compile_run(engine, folder, RunInputs(options, topology, folder / STRUCTURE, tagged.files))
    except SimulationError as error:  # the folder stays, since the message names its files
        raise InputError(
            f"GROMACS refuses {tagged.system.structure.path} with {tagged.system.topology.path}. "
            f"Its line numbers are those of {topology}.\n{error}"
        ) from None
    shutil.rmtree(scratch)


def _bytes(inputs: Inputs, tagged: TaggedSystem, windows: int) -> float:
    """Of one replica, before any cleaning."""
    sampling, atoms = inputs.campaign.sampling, len(tagged.system.heavy)
    runs = 2 + windows * (1 + math.ceil(sampling.window / sampling.segment))
    runs += math.ceil((sampling.equilibration + sampling.survey) / sampling.segment)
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
    each = sampling.equilibration + sampling.survey + windows * sampling.window
    atoms = sum(len(tagged.system.heavy) for tagged in inputs.systems)
    picoseconds = each * len(inputs.systems) + lone * sampling.restraint_window
    picoseconds += gas * min(sampling.window, sampling.restraint_window)
    speed = _SPEED_WITH_MESH if inputs.protocol.has_mesh else _SPEED
    return Cost(
        campaign.replicas * (windows * len(inputs.systems) + lone + gas),
        campaign.replicas * picoseconds / 1000,
        campaign.replicas * atoms * inputs.protocol.steps(each) / speed,
        campaign.replicas * sum(_bytes(inputs, tagged, windows) for tagged in inputs.systems) / 1e9,
    )
