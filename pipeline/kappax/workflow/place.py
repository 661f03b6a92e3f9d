"""Where the present task is running. A task is planned on the driver, and carried out anywhere."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from kappax.engine.installation import Engine
from kappax.engine.runner import Allotment


@dataclass(frozen=True)
class Place:
    folder: Path | None = None  # scratch that stands in for the output folder
    engine: Engine | None = None  # None where nothing is to be simulated
    allotment: Allotment = field(default_factory=Allotment)


_current: ContextVar[Place] = ContextVar("place")


def here() -> Place:
    return _current.get(Place())


@contextmanager
def at(place: Place) -> Iterator[None]:
    token = _current.set(place)
    try:
        yield
    finally:
        _current.reset(token)
