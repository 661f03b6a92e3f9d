"""The engine, cores and GPU of the present task, which only its worker knows."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from kappax.engine.installation import Engine
from kappax.engine.runner import Allotment


@dataclass(frozen=True)
class Resources:
    engine: Engine | None = None  # None where nothing is to be simulated
    allotment: Allotment = field(default_factory=Allotment)


_current: ContextVar[Resources] = ContextVar("resources")


def current_resources() -> Resources:
    return _current.get(Resources())


@contextmanager
def using(resources: Resources) -> Iterator[None]:
    token = _current.set(resources)
    try:
        yield
    finally:
        _current.reset(token)
