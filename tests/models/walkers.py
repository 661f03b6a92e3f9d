"""The made-up campaign of `slow_modes`, with walkers in place of windows.

In RT, the energy is λE + λa·x + g(λ)σ·z + x²/2 + z²/2. The mode x lags behind λ, which makes the
hysteresis. The mode z outlasts the rests, so the ends never settle. Only the site has it, or its
bias would cancel against the bulk's. g rises from 0 to 1 over a
third of the path, at a place that no pace can foresee. Both modes are Gaussian, so
ΔG = E − a²/2 − σ²/2.
"""

import math
import zlib

import numpy as np
from scipy.signal import lfilter

from helpers import RT
from kappax.store.plan import PlannedLeg
from kappax.store.samples import Series
from kappax.thermo.route import Route, paced, states_at
from models import slow_modes

PILOT = Route(1, 10, 3, paced([1, 2], np.ones(1)))
LAG_SAMPLES, RISE = 6, 1 / 3


class Walkers(slow_modes.Laboratory):
    def __init__(self, legs, seed, hysteresis=9, middle=0.5, transient=0, **slow):
        """`hysteresis` is that of x in the pilot, and `middle` the λ at which g is a half.

        Every walker of a site starts too high by `transient`, and loses that in some five cycles.
        """
        super().__init__(legs, seed, **slow)
        self.lagging = math.sqrt(hysteresis * PILOT.switch_samples / LAG_SAMPLES / 2)
        self.middle, self.transient = middle, transient

    def planned(self, name, replica, samples, discard=0):
        if name.startswith("lone"):
            return super().planned(name, replica, samples, discard)
        windows = {PILOT.name: PILOT.cycle_samples}
        return PlannedLeg(
            id=f"{name}-r{replica}", replica=replica, windows=windows, sampler="switches"
        )

    def leg(self, leg):
        record = super().leg(leg)
        if record["kind"] == "restraint":
            return record
        parts = {"transformation": "decoupling", "environment": record["kind"]}
        return record | parts | {"sampler": "switches"}

    def _slopes(self, leg, at):
        kind, replica = self._parts(leg)

        def mode(stream, time, centre, start):
            rng = np.random.default_rng([self.seed, zlib.crc32(leg.encode()), stream])
            noise, kept = rng.normal(size=len(at)), math.exp(-1 / time)
            middles = (centre + np.append(centre[0], centre[:-1])) / 2
            kicks = (1 - kept) * middles + math.sqrt(1 - kept**2) * noise
            kicks[0] = start + noise[0]
            return lfilter([1], [1, -kept], kicks)

        a, sigma = self.lagging, self.slow_spread * (kind.kind == "site")
        phase = np.pi * np.clip((at - self.middle) / RISE, -0.5, 0.5)
        g, rise = (1 + np.sin(phase)) / 2, np.pi * np.cos(phase) / RISE / 2
        x = mode(0, LAG_SAMPLES, -a * at, -a * at[0])
        z = mode(1, self.slow_time, -sigma * g, -sigma * self.relaxed * (replica % 2 == 0))
        age = np.arange(len(at)) / (5 * PILOT.cycle_samples)
        energy = kind.energy + self.transient * np.exp(-age) * (kind.kind == "site")
        return energy + (a**2 + sigma**2) / 2 + a * x + sigma * rise * z

    def window(self, leg, window, only=None):
        kind, replica = self._parts(leg)
        if kind.kind == "restraint":
            return super().window(leg, window, only)
        places = [
            Route.named(name).places(np.arange(1.0, count + 1), from_far_end=replica % 2 == 0)
            for name, count in sorted(self.lengths[leg].items())
            if name <= window
        ]
        count = len(places[-1])
        slopes, time = self._slopes(leg, np.concatenate(places) - 1), np.arange(1.0, count + 1)
        arrays = {"time": time, "lambda": states_at(places[-1], 2), "dbc": np.full(count, 0.1)}
        arrays["dh_dlambda"] = np.outer(RT * slopes[-count:], [0, 1])
        arrays["box"] = np.broadcast_to(slow_modes.VOLUME ** (1 / 3) * np.eye(3), (count, 3, 3))
        return Series(arrays, {"segments": [{"seconds": count}]})


def laboratory(seed, *, has_slow_mode):
    rng = np.random.default_rng(seed)
    traits = {"hysteresis": rng.uniform(4, 12)}
    if has_slow_mode:
        traits |= {"slow_spread": rng.uniform(0.3, 1.5), "relaxed": rng.uniform(0.3, 1)}
        traits |= {"slow_time": 100 * 30 ** rng.random(), "middle": rng.uniform(0.2, 0.8)}
    return Walkers({"bulk": slow_modes.solution(20), "site": slow_modes.site(25)}, seed, **traits)


def trial(seed, *, has_slow_mode):
    """Whether the 95 % interval of ln κ holds the truth, and the results."""
    results = slow_modes.steer(laboratory(seed, has_slow_mode=has_slow_mode), target=0.5, budget=40)
    point, truth = results["sites"]["site"]["curve"][0], slow_modes.true_ln_kappa(20, 25)
    return point["kappa_low"] < math.exp(truth) < point["kappa_high"], results
