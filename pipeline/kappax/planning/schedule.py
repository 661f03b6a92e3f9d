"""The windows of a leg, and the segments that a window still needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from kappax.campaign.sampling import Sampling
from kappax.engine.mdp import DECOUPLED, State
from kappax.systems.ligand import Ligand

_STRENGTH_RATIO = 3
_LONGEST_GROWTH, _BRIDGE_STEP = 0.2, 0.1  # in the λ of Lennard-Jones
_WEAKEST_WALL = 10.0  # kJ/mol/nm²: about RT across the coarse sphere


@dataclass(frozen=True)
class Window:
    """Its name says only what it samples, so that others can be added round it."""

    name: str  # these sort along the path
    state: State
    strength: float = 1.0  # of the DBC wall
    is_stored: bool = True  # or it only prepares the start of another


RELAXATION = Window("relaxation", DECOUPLED, is_stored=False)
"""The run from which a replica that starts decoupled takes its first frame."""


def bridge(origin: Window, target: Window) -> list[Window]:
    """The brief runs that let a ligand grow back, where one step would put it on top of others."""
    start, end = origin.state[1], target.state[1]
    if start - end <= _LONGEST_GROWTH + 1e-9:
        return []
    steps = math.ceil((start - end) / _BRIDGE_STEP - 1e-9)
    values = (round(start + (end - start) * step / steps, 4) for step in range(1, steps))
    name = f"{RELAXATION.name}-towards-{end:.4f}"
    return [Window(f"{name}-at-{value:.4f}", (1.0, value), is_stored=False) for value in values]


def _path(
    charges: Sequence[float], lennard_jones: Sequence[float], has_charges: bool
) -> list[State]:
    """Charges go off first. A ligand with none starts with that done."""
    first = [(round(float(value), 4), 0.0) for value in charges[:-1]] if has_charges else []
    return [*first, *((1.0, round(float(value), 4)) for value in lennard_jones)]


def recorded_states(sampling: Sampling, ligand: Ligand) -> list[State]:
    """Every window records ΔH to all of these, so MBAR can take in a window added later."""

    def grid(step: float) -> list[float]:
        return [index * step for index in range(round(1 / step) + 1)]

    return _path(grid(sampling.charge_lambda_step), grid(sampling.lambda_step), ligand.has_charges)


def window_at(state: State) -> Window:
    return Window(f"coul{state[0]:.3f}_vdw{state[1]:.4f}", state)


def decoupling_windows(sampling: Sampling, ligand: Ligand) -> list[Window]:
    charges, lennard_jones = sampling.path_of_polar_ligand(ionic=bool(ligand.net_charge))
    states = _path(
        charges, lennard_jones if ligand.has_charges else sampling.lambdas, ligand.has_charges
    )
    return list(map(window_at, states))


def restraint_windows(sampling: Sampling, force_constant: float) -> list[Window]:
    count = max(2, math.ceil(math.log(force_constant / _WEAKEST_WALL, _STRENGTH_RATIO)))
    rising = [0.0, *(float(_STRENGTH_RATIO) ** -power for power in range(count, -1, -1))]
    strengths = sampling.restraint_strengths or rising
    return [Window(f"wall{strength:.8f}", DECOUPLED, strength) for strength in strengths]


def restraint_window_named(name: str) -> Window:
    return Window(name, DECOUPLED, float(name.removeprefix("wall")))


def missing_segments(stored: int, wanted: int, longest: int) -> list[tuple[int, int]]:
    """Each as the number of samples before it and after it."""
    return list(pairwise([*range(stored, wanted, longest), wanted]))
