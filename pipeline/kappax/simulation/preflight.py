"""Let grompp judge every stage of every system before any is simulated, and estimate the cost."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kappax.engine.installation import Engine, Versions
from kappax.engine.mdp_rules import Options
from kappax.errors import InputError, SimulationError
from kappax.files import plain_name
from kappax.planning.inputs import Inputs
from kappax.planning.leg import Leg
from kappax.planning.likely_cost import likely_atom_steps
from kappax.planning.plan import plan_campaign
from kappax.planning.survey import Survey
from kappax.planning.tagged import TaggedSystem
from kappax.reduction.verdict import USUAL_TARGET_KCAL
from kappax.simulation.runs import RunInputs, compile_run
from kappax.simulation.stages import stage_options, with_tethers
from kappax.store.plan import DECOUPLED
from kappax.systems.system import (
    LONE_TOPOLOGY,
    MINIMISATION_TOPOLOGY,
    STRUCTURE,
    TOPOLOGY,
)
from kappax.units import KJ_PER_KCAL, thermal_energy

_LONE_STRUCTURE, _LONE_BOX_NM = "lone.gro", 10.0
# Atoms times steps per hour on one AVX2 core at 2.4 GHz: Martini, and all-atom with PME.
_SPEED, _SPEED_WITH_MESH = 7e9, 2e9
_OTHER_SPEEDS = np.array([1.7, 0.7])  # of a fast core and a slow one, over those
_RUN_BYTES, _RUN_BYTES_PER_ATOM, _SURVEY_BYTES_PER_ATOM = 100_000, 125, 1700
_EARLY_BYTES_PER_ATOM = 400  # of the frames of a bilayer's equilibration
_HELD = "held equilibration"
_SAMPLE_BYTES, _BYTES_PER_STATE = 400, 18  # as text and in the store


@dataclass(frozen=True)
class Cost:
    windows: int
    nanoseconds: float
    core_hours: float
    disk_GB: float
    core_hours_to_converge: dict[str, float]  # "low" and "high"


def _lone_structure(tagged: TaggedSystem) -> str:
    system, members = tagged.system, tagged.system.copies[0]
    positions = system.structure.frame.whole(members)[0]
    centred = positions - positions.mean(axis=0) + _LONE_BOX_NM / 2
    return system.structure.gro_text(centred, _LONE_BOX_NM * np.eye(3), members)


def _stages(survey: Survey, legs: list[Leg]) -> Iterator[tuple[str, Options, str]]:
    """Each kind of run on one system: what it is called, its mdp and its topology."""
    yield "minimisation", stage_options(survey, "minimise", 1), MINIMISATION_TOPOLOGY
    yield "settling", stage_options(survey, "settle", 1), TOPOLOGY
    if survey.held_equilibration:
        yield _HELD, stage_options(survey, "hold", 1), TOPOLOGY
    yield "survey", stage_options(survey, "survey", 1), TOPOLOGY
    seeded = survey.workspace.protocol.seeded(1, continued=True)
    for leg in legs:
        yield (
            f"{leg.kind} leg",
            leg.options(leg.in_turn(leg.first_windows)[0], 0, 1) | seeded,
            leg.topology,
        )


def compile_system(tagged: TaggedSystem, survey: Survey, legs: list[Leg], engine: Engine) -> None:
    scratch = Path(tempfile.mkdtemp(prefix="kappax-check-"))
    for name, text in (tagged.files | {_LONE_STRUCTURE: _lone_structure(tagged)}).items():
        (scratch / name).write_text(text, encoding="utf-8")
    for stage, options, topology in _stages(survey, legs):
        structure = _LONE_STRUCTURE if topology == LONE_TOPOLOGY else STRUCTURE
        inputs = RunInputs(options, scratch / topology, scratch / structure)
        if stage == _HELD:
            inputs = with_tethers(inputs, survey, tagged.system.structure, scratch)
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
    surveys = [survey for leg in legs for survey in leg.survey.lineage]
    for tagged in inputs.systems_with_copies:
        kinds = {leg.kind: leg for leg in legs if tagged.key in leg.survey.systems}
        if survey := next((each for each in surveys if tagged.key in each.systems), None):
            compile_system(tagged, survey, list(kinds.values()), engine)


def _run_bytes(atoms: int, picoseconds: float, segment: float) -> float:
    """With the one run's worth that its start takes."""
    return (1 + math.ceil(picoseconds / segment)) * (_RUN_BYTES + atoms * _RUN_BYTES_PER_ATOM)


def _window_bytes(leg: Leg) -> float:
    sampling, samples = leg.space.sampling, leg.sampler.samples
    of_samples = samples * (len(leg.transformation.states) * _BYTES_PER_STATE + _SAMPLE_BYTES)
    return of_samples + _run_bytes(leg.survey.atoms, samples * sampling.interval, sampling.segment)


def estimate_cost(inputs: Inputs) -> Cost:
    """Of the whole campaign. The lone ligand's legs are quick, and add no core-hours here."""
    sampling = inputs.campaign.sampling
    legs = plan_campaign(inputs, inputs.workspace(Path(), Versions("", "")))[0]
    surveys = {survey.id: survey for leg in legs for survey in leg.survey.lineage}.values()
    times = [(survey.atoms, sum(survey.times)) for survey in surveys]
    surveyed = sum(atoms * inputs.protocol.steps(time) for atoms, time in times)
    disk = sum(_run_bytes(*each, sampling.segment) for each in times)
    disk += sum(
        _RUN_BYTES + s.atoms * (_RUN_BYTES_PER_ATOM + _SURVEY_BYTES_PER_ATOM) for s in surveys
    )
    disk += sum(s.atoms * _EARLY_BYTES_PER_ATOM for s in surveys if s.bilayer)
    for leg in legs:
        time = leg.fixed_samples * sampling.interval
        if leg.transformation.relaxation and leg.start == DECOUPLED:
            time += sampling.relaxation_time
        times.append((0 if leg.sampler.is_lone else leg.survey.atoms, time))
        disk += 0 if leg.sampler.is_lone else len(leg.transformation.windows) * _window_bytes(leg)
    speed = _SPEED_WITH_MESH if inputs.protocol.has_mesh else _SPEED
    target = (sampling.target_error or USUAL_TARGET_KCAL * KJ_PER_KCAL) / thermal_energy(
        inputs.campaign.temperature
    )
    likely = (surveyed + likely_atom_steps(legs, target)) / speed / _OTHER_SPEEDS
    return Cost(
        sum(len(leg.transformation.windows) for leg in legs),
        sum(time for _, time in times) / 1000,
        sum(atoms * inputs.protocol.steps(time) for atoms, time in times) / speed,
        disk / 1e9,
        dict(zip(("low", "high"), likely.tolist(), strict=True)),
    )
