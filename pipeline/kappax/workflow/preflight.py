"""Let grompp judge every system before any is simulated, and estimate the cost."""

import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from kappax.engine.installation import Engine
from kappax.engine.mdp import decoupling
from kappax.errors import InputError, SimulationError
from kappax.systems.system import STRUCTURE, TOPOLOGY
from kappax.systems.topology import TAGGED
from kappax.workflow import schedule
from kappax.workflow.inputs import Inputs, TaggedSystem
from kappax.workflow.workspace import RunInputs, compile_run

_ATOM_STEPS_PER_CORE_HOUR = 7e9  # Martini under PLUMED, on one AVX2 core at 2.4 GHz


@dataclass(frozen=True)
class Cost:
    windows: int
    nanoseconds: float
    core_hours: float


def compile_system(inputs: Inputs, tagged: TaggedSystem, engine: Engine) -> None:
    protocol, sampling = inputs.protocol, inputs.campaign.sampling
    states = schedule.recorded_states(sampling, tagged.system.ligand.has_charges)
    options = (
        protocol.dynamics("bilayer", "decouple")
        | decoupling(TAGGED, states, states[0], protocol.steps(sampling.interval))
        | protocol.seeded(1, continued=True)
    )
    scratch = Path(tempfile.mkdtemp(prefix="kappax-check-"))
    folder = scratch / "grompp"
    try:
        compile_run(
            engine, folder, RunInputs(options, folder / TOPOLOGY, folder / STRUCTURE, tagged.files)
        )
    except SimulationError as error:  # the folder stays, since the message names its files
        raise InputError(
            f"GROMACS refuses {tagged.system.structure.path} with {tagged.system.topology.path}. "
            f"Its line numbers are those of {folder / TOPOLOGY}.\n{error}"
        ) from None
    shutil.rmtree(scratch)


def estimate_cost(inputs: Inputs) -> Cost:
    """Of the whole campaign. The restraint legs take seconds, and add no core-hours here."""
    campaign, sampling = inputs.campaign, inputs.campaign.sampling
    windows = len(
        schedule.decoupling_windows(sampling, inputs.systems[0].system.ligand.has_charges)
    )
    lone = len(schedule.restraint_windows(campaign.restraints.force_constant)) * len(inputs.sites)
    each = sampling.equilibration + sampling.survey + windows * sampling.window
    atoms = sum(len(tagged.system.heavy) for tagged in inputs.systems)
    picoseconds = each * len(inputs.systems) + lone * sampling.restraint_window
    return Cost(
        campaign.replicas * (windows * len(inputs.systems) + lone),
        campaign.replicas * picoseconds / 1000,
        campaign.replicas * atoms * inputs.protocol.steps(each) / _ATOM_STEPS_PER_CORE_HOUR,
    )
