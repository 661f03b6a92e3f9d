"""One run's folder: compile it, run it at most once, and know whether it is whole."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from kappax.engine import runner
from kappax.engine.couplings import with_couplings
from kappax.engine.installation import Engine
from kappax.engine.mdp import mdp_text
from kappax.engine.mdp_rules import Options
from kappax.errors import KappaxError, SimulationError
from kappax.files import content_key, write_atomically
from kappax.lease import leasing
from kappax.planning.workspace import scratch_folder
from kappax.restraints.plumed import Files
from kappax.simulation.resources import current_resources
from kappax.store.run_folders import (
    FINISHED,
    UNFINISHED,
    Provenance,
    is_sound,
    mark_finished,
    provenance_of,
)
from kappax.systems.system import IONIC_TOPOLOGY

_FAILURE = "failure.txt"


@dataclass(frozen=True)
class RunInputs:
    options: Options
    topology: Path
    structure: Path
    files: Files = field(default_factory=dict)
    checkpoint: Path | None = None
    restraint_reference: Path | None = None
    notes: dict[str, Any] = field(default_factory=dict)  # kept with the run's provenance


def compile_run(engine: Engine, folder: Path, inputs: RunInputs) -> None:
    folder.mkdir(parents=True)
    for name, text in (
        inputs.files | {runner.MDP: mdp_text(with_couplings(inputs.options, engine))}
    ).items():
        (folder / name).write_text(text, encoding="utf-8")
    runner.grompp(
        engine,
        folder,
        inputs.topology,
        inputs.structure,
        checkpoint=inputs.checkpoint,
        restraint_reference=inputs.restraint_reference,
        discharges_ions=inputs.topology.name == IONIC_TOPOLOGY,
    )


def alone_in(folder: Path) -> AbstractContextManager[None]:
    """A worker that was given up for dead may still be at work there."""

    def stop_if_cancelled(holder: str, is_alive: bool) -> None:
        if current_resources().allotment.is_cancelled():
            raise KappaxError(f"The task was cancelled while {holder} was at work in {folder}.")

    return leasing(folder, stop_if_cancelled)


@contextmanager
def recording_failure(folder: Path) -> Iterator[None]:
    """A run that fails, or whose output proves unusable, is started afresh by the next attempt."""
    try:
        yield
    except SimulationError as error:
        (folder / FINISHED).unlink(missing_ok=True)
        write_atomically(folder / _FAILURE, str(error).partition("\n  Log:")[0])
        raise


def _set_aside(folder: Path) -> list[str]:
    """Returns what became of each earlier attempt."""
    earlier = sorted(
        folder.parent.glob(f"{folder.name}{UNFINISHED}*"),
        key=lambda path: int(path.name.rpartition("-")[2]),
    )
    if folder.exists():
        last = int(earlier[-1].name.rpartition("-")[2]) if earlier else 0
        earlier.append(folder.rename(f"{folder}{UNFINISHED}{last + 1}"))
    notes = (path / _FAILURE for path in earlier)
    return [n.read_text(encoding="utf-8") if n.exists() else "It was interrupted." for n in notes]


def run_once(root: Path, name: str, prepare: Callable[[int], RunInputs]) -> Provenance:
    """Run unless already finished, and give the provenance. `prepare` is given the seed."""
    folder, resources = root / name, current_resources()
    if is_sound(folder):
        return provenance_of(folder)
    if (engine := resources.engine) is None:
        raise KappaxError(f"{folder} is not finished. Run the campaign again.")
    earlier = _set_aside(folder)
    # The name holds the campaign's seed and the replica. With the same seed again, a run that
    # crashed would crash again; and on scratch, the count of attempts starts anew each time.
    salt = [secrets.token_hex()] if earlier and scratch_folder() else []
    seed = int(content_key(name, len(earlier), *salt), 16) % (2**31 - 1)
    with recording_failure(folder):
        inputs = prepare(seed)
        compile_run(engine, folder, inputs)
        started = time.monotonic()
        device = runner.mdrun(engine, folder, resources.allotment)
    provenance = {
        "folder": name,
        "seed": seed,
        "attempt": len(earlier) + 1,
        "earlier_attempts": earlier,
        "driver": engine.driver,
        "simd": engine.simd,
        "nonbonded": device,
        "cores": resources.allotment.threads,
        "versions": engine.versions | {p: version(p) for p in ("kappax", "alchemlyb")},
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": round(time.monotonic() - started, 2),
    }
    return mark_finished(folder, provenance | inputs.notes)
