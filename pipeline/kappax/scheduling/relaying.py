"""The two ends of a task whose worker cannot see the output folder."""

import shutil
import socket
import tempfile
from collections.abc import Callable
from pathlib import Path

from kappax.errors import KappaxError
from kappax.planning.workspace import working_in
from kappax.simulation.tasks import Task
from kappax.store.relay import Relay
from kappax.store.run_folders import is_sound


def needs_a_worker(task: Task, folder: Path) -> bool:
    """All else needs the output folder, and is the driver's to do."""
    return bool(task.simulation and not is_sound(folder / task.simulation.folder))


def send_inputs(task: Task, relay: Relay, folder: Path, provided: set[str]) -> None:
    """`provided` is what the relay has or other tasks will put there, and grows."""
    assert task.simulation
    for name in task.simulation.needs:
        if name not in provided and not relay.has(name):
            relay.deliver(name, folder)
        provided.add(name)


def simulate_on_scratch(
    task: Task, relay: Relay, parent: str, retrying: Callable[[Callable[[], object]], None]
) -> None:
    assert task.simulation
    if relay.has(task.simulation.folder):
        return
    scratch = Path(tempfile.mkdtemp(prefix="kappax-", dir=parent))
    for name in task.simulation.needs:
        relay.fetch(name, scratch)
    try:
        with working_in(scratch):
            retrying(task.simulation.run)
    except (KappaxError, OSError) as error:  # the folder stays, since the message names its logs
        raise KappaxError(f"On {socket.gethostname()}: {error}") from None
    relay.deliver(task.simulation.folder, scratch)
    shutil.rmtree(scratch)


def bring_home(task: Task, relay: Relay, folder: Path) -> None:
    assert task.simulation
    relay.fetch(task.simulation.folder, folder)
    if needs_a_worker(task, folder):
        relay.discard(task.simulation.folder)
        raise KappaxError(f"{task.simulation.folder} arrived damaged. Run again to redo it.")
    task.action()
