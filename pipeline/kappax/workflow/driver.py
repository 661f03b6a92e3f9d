"""Bring an output folder up to date with a campaign."""

import logging
import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from kappax.engine.installation import Engine
from kappax.errors import InputError, KappaxError
from kappax.files import write_atomically
from kappax.progress import Progress, log
from kappax.store.samples import STAGING_NAME, Store
from kappax.workflow.cluster import execute, local_cluster
from kappax.workflow.inputs import Inputs
from kappax.workflow.planning import plan_campaign
from kappax.workflow.preflight import compile_system
from kappax.workflow.tasks import missing_tasks
from kappax.workflow.workspace import Workspace

LOG_FILE = "kappax.log"


@contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    handler = logging.FileHandler(path, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        log.setLevel(level)
        log.removeHandler(handler)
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


def advance(
    inputs: Inputs, engine: Engine, folder: Path, cores: int, progress: Progress
) -> list[str]:
    """Do what is missing, in a folder that the caller holds. Returns the failures."""
    space = Workspace(
        folder.absolute(), engine, inputs.protocol, inputs.plumed, inputs.campaign.sampling
    )
    legs, plan = plan_campaign(inputs, space)
    tasks = missing_tasks(legs)
    for tagged in inputs.systems if tasks else []:
        compile_system(inputs, tagged, engine)
    Store.adopt(space.folder, plan)
    if not tasks:
        log.info("All the samples are stored already.")
        return []
    for tagged in inputs.systems:
        for name, text in tagged.files.items():
            write_atomically(space.system_file(tagged.key, name), text)
    log.info(
        "Running %d tasks on %d cores, with GROMACS %s (driver: %s). Log: %s",
        *(len(tasks), cores, engine.gromacs_version, engine.driver, folder / LOG_FILE),
    )
    scratch = space.folder / STAGING_NAME
    with local_cluster(cores, scratch) as client:
        failures = execute(tasks, client, progress)
    shutil.rmtree(scratch, ignore_errors=True)
    return failures
