"""Bring an output folder up to date with a campaign."""

from pathlib import Path

from kappax.engine.installation import Engine
from kappax.files import write_atomically
from kappax.installer.choosing import EngineChoice
from kappax.planning.inputs import Inputs
from kappax.planning.plan import plan_campaign
from kappax.planning.survey import PlainRun
from kappax.planning.tagged import TaggedSystem
from kappax.planning.workspace import Workspace
from kappax.progress import Progress, log
from kappax.scheduling.execution import run_tasks
from kappax.simulation import bulk_library
from kappax.simulation.mending import mend
from kappax.simulation.preflight import compile_every_stage, compile_system
from kappax.simulation.reuse import reuse
from kappax.simulation.rounds import Rounds
from kappax.simulation.tasks import missing_tasks, survey_tasks
from kappax.store.plan import GAS_LABEL
from kappax.store.pulse import with_pulse
from kappax.store.samples import Store


def _write_systems(space: Workspace, systems: list[TaggedSystem]) -> None:
    for tagged in systems:
        for name, text in tagged.files.items():
            write_atomically(space.system_file(tagged.key, name), text)


def advance_plain_runs(
    inputs: Inputs, engine: Engine, tagged: TaggedSystem, runs: list[PlainRun], progress: Progress
) -> list[str]:
    """Returns the failures."""
    if not (tasks := [task for run in runs for task in survey_tasks(run)]):
        return []
    compile_system(tagged, runs[0], [], engine)
    _write_systems(space := runs[0].workspace, [tagged])
    return run_tasks(tasks, inputs.campaign, engine, space.home, progress)


def advance(
    inputs: Inputs, choice: EngineChoice, folder: Path, progress: Progress, extension: float = 0
) -> list[str]:
    """Do what is missing, in a folder that the caller holds. Returns the failures.

    With a target, the windows are first lengthened by `extension` ps.
    """
    campaign = inputs.campaign
    space = inputs.workspace(folder.absolute(), choice.versions)
    legs, plan = plan_campaign(inputs, space)
    if untried := [leg for leg in legs if not space.store.window_lengths(leg.id)]:
        compile_every_stage(inputs, choice.engine, untried)
    earlier = Store.open(space.folder).plan() if space.store.path.exists() else None
    if earlier is None or not plan.goal:  # the rounds adopt a plan of their own
        Store.adopt(space.folder, plan)
    reuse(legs, [Store.open(other) for other in campaign.reuse])
    of_bulk = {leg.id for replicas in plan.bulk_lists().values() for leg in replicas}
    protein_free = [leg for leg in legs if leg.id in of_bulk or leg.label == GAS_LABEL]
    reuse(protein_free, bulk_library.holders(space.store, plan))
    bulk_library.announce(space.folder, plan)
    mend(legs)
    rounds = Rounds(legs, plan, earlier) if plan.goal else None
    if not (tasks := rounds.first_tasks(extension) if rounds else missing_tasks(legs, plan)):
        log.info("All the samples are stored already.")
        return []
    _write_systems(space, inputs.systems_with_copies)
    more = rounds.further_tasks if rounds else None
    return run_tasks(tasks, campaign, choice.engine, folder, with_pulse(progress, folder), more)
