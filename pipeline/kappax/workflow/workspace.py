"""The output folder as a task sees it, and a run in it that happens at most once."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from kappax.campaign.sampling import Sampling
from kappax.engine import runner
from kappax.engine.installation import Engine
from kappax.engine.mdp import Options, Protocol, mdp_text
from kappax.files import content_key, read_json, write_json
from kappax.restraints.plumed import Files, PlumedWriter
from kappax.store.samples import STORE_NAME, Store
from kappax.systems.system import IONIC_TOPOLOGY

_FINISHED = "finished.json"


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
    for name, text in (inputs.files | {runner.MDP: mdp_text(inputs.options)}).items():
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


def is_finished(folder: Path) -> bool:
    return (folder / _FINISHED).exists()


def disown(folder: Path) -> None:
    """The run's output proved unusable, so the next attempt starts it afresh."""
    (folder / _FINISHED).unlink(missing_ok=True)


@dataclass(frozen=True)
class Workspace:
    folder: Path
    engine: Engine
    protocol: Protocol
    plumed: PlumedWriter
    sampling: Sampling

    @property
    def store(self) -> Store:
        return Store(self.folder / STORE_NAME)

    @property
    def temperature(self) -> float:
        return self.protocol.temperature

    @property
    def stride(self) -> int:
        """Steps from one sample to the next."""
        return self.protocol.steps(self.sampling.interval)

    def samples_in(self, duration: float) -> int:
        return round(duration / self.sampling.interval)

    def system_file(self, key: str, name: str) -> Path:
        return self.folder / "systems" / key / name

    def run_once(self, folder: Path, prepare: Callable[[int], RunInputs]) -> dict[str, Any]:
        """Run unless already finished, and give the provenance. `prepare` is given the seed."""
        if is_finished(folder):
            provenance: dict[str, Any] = read_json(folder / _FINISHED)
            return provenance
        attempt = len(list(folder.parent.glob(f"{folder.name}.unfinished-*")))
        if folder.exists():
            attempt += 1
            folder.rename(f"{folder}.unfinished-{attempt}")
        # The name holds the campaign's seed and the replica. With the same seed again, a run that
        # crashed would crash again.
        name = folder.relative_to(self.folder).as_posix()
        seed = int(content_key(name, attempt), 16) % (2**31 - 1)
        inputs = prepare(seed)
        compile_run(self.engine, folder, inputs)
        started = time.monotonic()
        runner.mdrun(self.engine, folder)
        provenance = {
            "folder": name,
            "seed": seed,
            "attempt": attempt + 1,
            "driver": self.engine.driver,
            "simd": self.engine.simd,
            "versions": self.engine.versions | {p: version(p) for p in ("kappax", "alchemlyb")},
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "seconds": round(time.monotonic() - started, 2),
        } | inputs.notes
        write_json(folder / _FINISHED, provenance)
        return provenance
