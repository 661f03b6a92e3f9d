"""Bring an output folder up to date with a campaign."""

from pathlib import Path

from kappax.engine.installation import Engine
from kappax.files import write_atomically
from kappax.planning.inputs import Inputs
from kappax.planning.plan import plan_campaign
from kappax.planning.workspace import Workspace
from kappax.progress import Progress, log
from kappax.scheduling.execution import run_tasks
from kappax.simulation.preflight import compile_system
from kappax.simulation.reuse import reuse
from kappax.simulation.rounds import Rounds
from kappax.simulation.tasks import missing_tasks
from kappax.store.samples import Store


def _warn_of_another_engine(store: Store, engine: Engine) -> None:
    used = store.engine_versions()
    if used and (engine.gromacs_version, engine.plumed_version) not in used:
        log.warning(
            "%s holds samples of GROMACS %s with PLUMED %s, but this engine has %s with %s, so "
            "everything will run again. To go on from them, stop and use that engine.",
            *(store.path, *min(used), engine.gromacs_version, engine.plumed_version),
        )


def advance(
    inputs: Inputs, engine: Engine, folder: Path, progress: Progress, extension: float = 0
) -> list[str]:
    """Do what is missing, in a folder that the caller holds. Returns the failures.

    With a target, the windows are first lengthened by `extension` ps.
    """
    campaign = inputs.campaign
    space = Workspace(folder.absolute(), engine, inputs.protocol, inputs.plumed, campaign.sampling)
    legs, plan = plan_campaign(inputs, space)
    untried = {leg.survey.system for leg in legs if not space.store.window_lengths(leg.id)}
    for tagged in inputs.systems:
        if tagged.key in untried:
            compile_system(inputs, tagged, engine)
    earlier = Store.open(space.folder).plan() if space.store.path.exists() else None
    if earlier and untried:
        _warn_of_another_engine(space.store, engine)
    if earlier is None or not plan.goal:  # the rounds adopt a plan of their own
        Store.adopt(space.folder, plan)
    reuse(legs, [Store.open(other) for other in campaign.reuse])
    rounds = Rounds(legs, plan, earlier) if plan.goal else None
    if not (tasks := rounds.first_tasks(extension) if rounds else missing_tasks(legs, plan)):
        log.info("All the samples are stored already.")
        return []
    for tagged in inputs.systems:
        for name, text in tagged.files.items():
            write_atomically(space.system_file(tagged.key, name), text)
    more = rounds.further_tasks if rounds else None
    return run_tasks(tasks, campaign, engine, folder, progress, more)
