"""The windows of a leg, and the segments that a window still needs."""

import math
from dataclasses import dataclass
from itertools import pairwise

from kappax.campaign.settings import CHARGE_LAMBDA_STEP, Sampling
from kappax.engine.mdp import DECOUPLED, State

_STRENGTH_RATIO = 3
_WEAKEST_WALL = 10.0  # kJ/mol/nm²: about RT across the coarse sphere


@dataclass(frozen=True)
class Window:
    """Its name says only what it samples, so that others can be added round it."""

    name: str  # these sort along the path
    state: State
    strength: float = 1.0  # of the DBC wall


def _path(charges: list[float], lennard_jones: list[float], has_charges: bool) -> list[State]:
    """Charges go off first. A ligand with none starts with that done."""
    first = [(round(float(value), 4), 0.0) for value in charges[:-1]] if has_charges else []
    return first + [(1.0, round(float(value), 4)) for value in lennard_jones]


def recorded_states(sampling: Sampling, has_charges: bool) -> list[State]:
    """Every window records ΔH to all of these, so MBAR can take in a window added later."""

    def grid(step: float) -> list[float]:
        return [index * step for index in range(round(1 / step) + 1)]

    return _path(grid(CHARGE_LAMBDA_STEP), grid(sampling.lambda_step), has_charges)


def decoupling_windows(sampling: Sampling, has_charges: bool) -> list[Window]:
    states = _path(list(sampling.charge_lambdas), list(sampling.lambdas), has_charges)
    return [Window(f"coul{coul:.3f}_vdw{vdw:.4f}", (coul, vdw)) for coul, vdw in states]


def restraint_windows(force_constant: float) -> list[Window]:
    count = max(2, math.ceil(math.log(force_constant / _WEAKEST_WALL, _STRENGTH_RATIO)))
    strengths = [0.0, *(float(_STRENGTH_RATIO) ** -power for power in range(count, -1, -1))]
    return [Window(f"wall{strength:.8f}", DECOUPLED, strength) for strength in strengths]


def missing_segments(stored: int, wanted: int, longest: int) -> list[tuple[int, int]]:
    """Each as the number of samples before it and after it."""
    return list(pairwise([*range(stored, wanted, longest), wanted]))
