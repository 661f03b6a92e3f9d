"""Quantities along x that remember where their errors come from, so that a shared one cancels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from kappax.thermo.estimate import Estimate, joint_freedom
from kappax.units import Floats

BULK, FORM = "bulk", "form"  # the pools that all sites share, and of interpolating along x

LegWeights = tuple[tuple[str, float], ...]
"""By their labels, the weight of each leg's variance in that of a source."""


@dataclass(frozen=True)
class Source:
    """Of error. It is independent of every source that it does not equal."""

    name: str
    pool: str  # those of one pool share an estimate of their scatter
    freedom: float = math.inf
    legs: LegWeights = ()


@dataclass(frozen=True)
class Propagated:
    """`moves` holds what one standard error of each source does to the value, to first order."""

    value: Floats
    moves: Mapping[Source, Floats] = field(default_factory=dict)

    def __add__(self, other: "Propagated") -> "Propagated":
        moves = dict(self.moves)
        for source, move in other.moves.items():
            moves[source] = moves.get(source, 0) + move
        return Propagated(self.value + other.value, moves)

    def __sub__(self, other: "Propagated") -> "Propagated":
        return self + other.scaled(-1)

    def scaled(self, factor: float | Floats) -> "Propagated":
        return Propagated(factor * self.value, {k: factor * v for k, v in self.moves.items()})

    def variance(self, pool: str | None = None) -> Floats:
        """From one pool, or from all."""
        parts = (move**2 for source, move in self.moves.items() if pool in (None, source.pool))
        return sum(parts, start=np.zeros(len(self.value)))

    @property
    def error(self) -> Floats:
        return np.sqrt(self.variance())

    @property
    def freedom(self) -> Floats:
        least = {FORM: math.inf}
        for source in self.moves:
            least[source.pool] = min(least.get(source.pool, math.inf), source.freedom)
        return joint_freedom(list(map(self.variance, least)), list(least.values()))

    def estimates(self) -> list[Estimate]:
        return list(map(Estimate, self.value.tolist(), self.error.tolist(), self.freedom.tolist()))


def exact_log(x: Floats) -> Propagated:
    return Propagated(np.log(np.maximum(x, 1e-300)))


def ln_sum(*logarithms: Propagated) -> Propagated:
    """The logarithm of the sum of their exponentials."""
    total = np.logaddexp.reduce([each.value for each in logarithms])
    parts = (each.scaled(np.exp(each.value - total)) for each in logarithms)
    return Propagated(total, sum(parts, start=Propagated(total)).moves)


def ln_one_plus(*logarithms: Propagated) -> Propagated:
    return ln_sum(Propagated(np.zeros_like(logarithms[0].value)), *logarithms)
