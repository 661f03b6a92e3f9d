"""The output folder as a task sees it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from kappax.campaign.sampling import Sampling
from kappax.engine.installation import Versions
from kappax.engine.mdp import Protocol
from kappax.restraints.plumed import PlumedWriter
from kappax.store.samples import STORE_NAME, Store
from kappax.systems.system import SYSTEMS

_scratch: ContextVar[Path | None] = ContextVar("scratch", default=None)


def scratch_folder() -> Path | None:
    """What stands in for the output folder, on a worker that cannot see that."""
    return _scratch.get()


@contextmanager
def working_in(scratch: Path) -> Iterator[None]:
    token = _scratch.set(scratch)
    try:
        yield
    finally:
        _scratch.reset(token)


@dataclass(frozen=True)
class Workspace:
    home: Path
    versions: Versions  # of the engine, which are part of the name of all work
    protocol: Protocol
    plumed: PlumedWriter
    sampling: Sampling
    # The ends that odd and even replicas come from. In the earlier protocol each window has a
    # start of its own.
    starts: tuple[str, str] | None

    @property
    def folder(self) -> Path:
        return scratch_folder() or self.home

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

    def start_of(self, replica: int) -> str | None:
        return self.starts[(replica - 1) % 2] if self.starts else None

    def samples_in(self, duration: float) -> int:
        return round(duration / self.sampling.interval)

    def system_file(self, key: str, name: str) -> Path:
        return self.folder / SYSTEMS / key / name
