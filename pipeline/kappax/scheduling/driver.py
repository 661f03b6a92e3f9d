"""Bring an output folder up to date with a campaign."""

import logging
import os
import shutil
import socket
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock, Timeout

from kappax.campaign.cluster import Cluster
from kappax.engine.installation import Engine, machine_tag
from kappax.errors import InputError, KappaxError
from kappax.files import write_atomically
from kappax.planning.inputs import Inputs
from kappax.planning.plan import plan_campaign
from kappax.planning.workspace import Workspace
from kappax.progress import Progress, log
from kappax.scheduling.clusters.existing import existing_pool
from kappax.scheduling.clusters.local import local_pool
from kappax.scheduling.clusters.pool import Pool
from kappax.scheduling.dispatch import execute
from kappax.scheduling.worker import Orders
from kappax.simulation.preflight import compile_system
from kappax.simulation.reuse import reuse
from kappax.simulation.rounds import Rounds
from kappax.simulation.tasks import missing_tasks
from kappax.store.relay import Relay
from kappax.store.samples import STAGING_NAME, Store

LOG_FILE = "kappax.log"


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk fails the tasks too, which say so without a traceback for every line."""
        if not isinstance(sys.exc_info()[1], OSError):
            super().handleError(record)


@contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    handler = _LogFile(path, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        log.setLevel(level)
        log.removeHandler(handler)
        with suppress(OSError):  # a full disk, which the run reports itself
            handler.close()


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """One driver to a folder. The system frees the lock of a process that dies."""
    lock, holder = FileLock(folder / ".lock", blocking=False), folder / ".holder"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        who = holder.read_text() if holder.exists() else "another process"
        raise KappaxError(f"{folder} is in use by {who}. Wait for it, or stop it.") from None
    except OSError as error:
        raise InputError(
            f"--out {folder} cannot be written ({error.strerror}). Choose another folder."
        ) from None
    try:
        write_atomically(holder, f"process {os.getpid()} on {socket.gethostname()}")
        with _logging_to(folder / LOG_FILE):
            yield
    finally:
        lock.release()


def _pool(settings: Cluster, folder: Path) -> AbstractContextManager[Pool]:
    if settings.kind == "local":
        return local_pool(settings, folder / STAGING_NAME)
    if settings.kind == "scheduler":
        return existing_pool(settings)
    from kappax.scheduling.clusters.queued import (
        queued_pool,  # here, as dask-jobqueue is slow to load
    )

    return queued_pool(settings, folder / "jobs")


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
    campaign, cluster = inputs.campaign, inputs.campaign.cluster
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
    orders = Orders(
        space.folder,
        engine,
        campaign.engine,
        machine_tag(),
        version("kappax"),
        cluster.cores_per_run,
        cluster.retries,
        Relay.of(space.folder, cluster.relay) if cluster.relay else None,
    )
    with _pool(cluster, space.folder) as pool:
        log.info(
            "Running %d tasks on %s, with GROMACS %s (driver: %s). Log: %s",
            *(len(tasks), pool.description, engine.gromacs_version, engine.driver),
            folder / LOG_FILE,
        )
        failures = execute(tasks, pool, orders, progress, rounds.further_tasks if rounds else None)
    shutil.rmtree(space.folder / STAGING_NAME, ignore_errors=True)
    return failures
