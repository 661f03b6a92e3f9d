"""One lipid turned into the host, and a wall that draws a host into the well."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from kappax.engine.mdp import State, exchanging
from kappax.engine.mdp_rules import Options
from kappax.planning.environments.base import Arrays, Output
from kappax.planning.schedule import Window
from kappax.planning.transformations import Alchemical, Transformation
from kappax.units import thermal_energy

HOST_ENERGIES = "host_energies"  # by sample and host, under the full wall; it is not stored
_POWER = 4  # of λ in the wall's strength, which spaces the windows about evenly
_ENERGY_STEPS = 100  # GROMACS's default, so that a preparation does not depend on the interval


@dataclass(frozen=True)
class _OneLambda(Transformation):
    @property
    def states(self) -> list[State]:
        step = self.space.sampling.lambda_step
        return [(round(index * step, 4),) for index in range(round(1 / step) + 1)]

    def _window(self, state: State) -> Window:
        return Window(f"lambda{state[0]:.4f}", state)

    def _windows_near(self, values: Iterable[float]) -> list[Window]:
        states = self.states
        places = sorted({round(value * (len(states) - 1)) for value in values})
        return [self._window(states[place]) for place in places]

    def possible_windows(self, stored: Iterable[str]) -> list[Window]:
        return list(map(self._window, self.states))


@dataclass(frozen=True)
class Exchange(_OneLambda, Alchemical):
    name = "exchange"
    has_dummies: bool
    is_all_atom: bool

    @property
    def windows(self) -> list[Window]:
        """Atoms that appear must grow in small steps, or they would land on their neighbours.

        Real water answers a change of charge far more strongly than beads do, and most steeply
        at the ends, where the soft core first weakens the hydrogen bonds.
        """
        usual = np.linspace(0, 1, 9 if self.has_dummies else 3).tolist()
        if self.is_all_atom:
            usual = [*np.linspace(0, 1, 21).tolist(), 0.025, 0.975]
        return self._windows_near(self.space.sampling.exchange_lambdas or usual)

    @property
    def mdp(self) -> Options:
        """Some atoms fade while others grow, so charges cannot go first, and get the soft core.

        With atoms that core is harder than a decoupling's, or ions would sink into a fading head.
        """
        return {"sc-coul": "yes"} | ({"sc-alpha": "0.3"} if self.is_all_atom else {})

    def among(self, states: list[State], state: State) -> Options:
        return exchanging(states, state, self.space.stride)

    def at_rest(self, window: Window) -> Options:
        """For a run in that window's state that records no energies."""
        if not self.is_all_atom:
            return {"free-energy": "yes", "init-lambda": f"{window.state[0]:g}", "nstdhdl": "0"}
        # Water passes right through the dummies, whose other state needs the soft core even here.
        soft = self.space.protocol.layers["decouple"] | self.mdp
        return soft | exchanging([window.state], window.state, _ENERGY_STEPS) | {"nstdhdl": "0"}


@dataclass(frozen=True)
class Holding(_OneLambda):
    """The DBC wall is switched on for one host, which is any of them.

    Hosts are alike, so a frame's weight under the wall is the mean over them all. With no wall
    every host is thus counted, and the windows with one reach a well that hosts seldom visit.
    """

    name = "holding"

    def _window(self, state: State) -> Window:
        return Window(super()._window(state).name, state, state[0] ** _POWER)

    @property
    def windows(self) -> list[Window]:
        return self._windows_near((0, 0.35, 0.6, 1))

    def options(self, window: Window) -> Options:
        return {}

    def at_rest(self, window: Window) -> Options:
        return {}

    def read(self, output: Output, measured: Arrays) -> Arrays:
        rt, (own,) = thermal_energy(self.space.temperature), output.window.state
        energies = measured[HOST_ENERGIES]

        def energy(value: float) -> np.ndarray:
            return np.asarray(-rt * logsumexp(-(value**_POWER) * energies / rt, axis=1))

        weights = softmax(-(own**_POWER) * energies / rt, axis=1)
        slope = _POWER * own ** (_POWER - 1) * (weights * energies).sum(axis=1, keepdims=True)
        delta_h = np.transpose([energy(value) for (value,) in self.states]) - energy(own)[:, None]
        rest = {name: rows for name, rows in measured.items() if name != HOST_ENERGIES}
        return rest | {"delta_h": delta_h, "dh_dlambda": slope}
