"""A made-up solution and site whose legs hold a slow mode, and give samples as they are asked for.

In RT, the energy is λ·(ΔG + fast noise + σ·z). The mode z has a spread of 1 about −σλ, and relaxes
more slowly than a window lasts. A replica inherits z from the end that it started at, so those
from the coupled end are up to σ²/2 too high, and those from the decoupled end as much too low.
"""

import math
import zlib
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter
from scipy.stats import norm

from helpers import RT
from kappax.planning.steering import Steering
from kappax.reduction.results import reduce_store
from kappax.store.plan import Goal, Plan, PlannedLeg, PlannedSite, PlannedSystem
from kappax.store.samples import Series
from models.synthetic import RADII, shell_volumes

LAMBDAS, STRENGTHS = (0, 0.5, 1), (0, 1 / 9, 1)
MOLECULES, VOLUME, FAST_SPREAD, MEMORY = 200, 27.0, 2.5, 0.8
POSE = {"fit_paths": [[3, 4]], "dbc_atoms": [0], "fit_positions_nm": [], "dbc_positions_nm": []}
WALLS = {"pose": POSE, "dbc_wall_nm": 0.2, "coarse_wall_nm": 0.5, "k_kj_mol_nm2": 2000}
WALLS |= dict.fromkeys(("centre_wall_nm", "drift_nm", "drift_time_ps", "input_pose_dbc_nm"), 0.1)
LONGEST = 12_000


@dataclass(frozen=True)
class Leg:
    """`extra` arrays and attributes are constants."""

    kind: str
    energy: float = 0
    attributes: dict = field(default_factory=dict)
    extra: dict = field(default_factory=dict)
    shifts: tuple = (0,)  # of the free energy, by replica
    transient: float = 0  # of dH/dλ, over the first 40 samples
    lag: float = 0  # of dH/dλ towards the end that a replica came from; it fades over 100 samples


def true_ln_kappa(dg_bulk, dg_site):
    return math.log(MOLECULES / VOLUME * shell_volumes(1).sum()) + dg_site - dg_bulk


def solution(energy, copies=1, **more):
    return Leg("solution", energy, {"molecules": {"L": copies, "S": MOLECULES - copies}}, **more)


def site(energy, x=0.0, nearest_other=None, **more):
    others = {"nearest_other_dbc": nearest_other, "intruders": 0} if nearest_other else {}
    return Leg("site", energy, {"fraction": x}, others | more.pop("extra", {}), **more)


class Laboratory:
    """A store. A leg's id is its key in `legs`, then -r and its replica."""

    def __init__(self, legs, seed, slow_spread=0.0, slow_time=3000, relaxed=1.0, fast=FAST_SPREAD):
        """The decoupled start has gone that share, `relaxed`, of the way to its equilibrium."""
        self.legs, self.seed, self.lengths, self._series = legs, seed, {}, {}
        self.slow_spread, self.slow_time, self.relaxed = slow_spread, slow_time, relaxed
        self.fast, self.adopted = fast, None

    def planned(self, name, replica, samples, discard=0):
        windows = {f"w{index}": samples for index in range(3)}
        return PlannedLeg(
            id=f"{name}-r{replica}", replica=replica, windows=windows, discard=discard
        )

    def make_plan(self, replicas, samples, discard=0, **changes):
        """Sites are keyed "site", then "site, …" for further systems, and "pose" for a second."""

        def legs(name):
            return [self.planned(name, r, samples, discard) for r in range(1, replicas + 1)]

        def systems(start):
            return [PlannedSystem(name=n, legs=legs(n)) for n in self.legs if n.startswith(start)]

        def pose(name):
            return {"site_legs": legs(name), "restraint_legs": legs(f"lone {name}")}

        more = [PlannedSite(name="second", **pose("pose"))] if "pose" in self.legs else []
        first = PlannedSite(
            name="site", **pose("site"), further_systems=systems("site,"), further_poses=more
        )
        return Plan(
            revision=2,
            temperature_K=300,
            ligand="L",
            geometry="solution",
            max_fraction=0.4,
            bulk=systems("bulk"),
            sites=[first],
            gas_legs=legs("gas") if "gas" in self.legs else [],
            warnings=[],
            settings={},
        ).model_copy(update=changes)

    def sample(self, plan):
        self.adopted, self.lengths = plan, plan.windows_by_leg()
        return self

    def _parts(self, leg):
        name, _, replica = leg.rpartition("-r")
        return self.legs.get(name, Leg("restraint")), int(replica)

    def _generate(self, leg, *block):
        (kind, replica), time = self._parts(leg), np.arange(1.0, LONGEST + 1)
        rng = np.random.default_rng([self.seed, zlib.crc32(leg.encode()), *block])

        def wandering(memory, start):
            kicks = rng.normal(size=LONGEST) * math.sqrt(1 - memory**2)
            kicks[0] = start
            return lfilter([1], [1, -memory], kicks)

        spread, constant = self.slow_spread, np.ones(LONGEST)
        inherited = rng.normal() - spread * self.relaxed * (replica % 2 == 0)
        for index, (at, strength) in enumerate(zip(LAMBDAS, STRENGTHS, strict=True)):
            fast = wandering(MEMORY, rng.normal())
            if kind.kind == "restraint":
                within = np.cumsum(shell_volumes(strength))
                dbc = np.interp(norm.cdf(fast), within / within[-1], RADII + 0.00005)
                yield {"time": time, "dbc": dbc}, {"strength": strength}
                continue
            mode = wandering(math.exp(-1 / self.slow_time), inherited + spread * at) - spread * at
            slope = kind.energy + kind.shifts[(replica - 1) % len(kind.shifts)] + spread * mode
            slope += self.fast * fast + self.fast**2 * (0.5 - at) + spread**2 / 2
            slope += kind.lag * (1 if replica % 2 else -1) * np.exp(-time / 100)
            slope = RT * (slope + kind.transient * (time <= 40))
            arrays = {"delta_h": np.outer(slope, np.subtract(LAMBDAS, at)), "time": time}
            arrays |= {"dh_dlambda": np.outer(slope, [0, 1]), "dbc": 0.05 + 0.1 * (time % 4 == 0)}
            arrays |= {"box": np.broadcast_to(VOLUME ** (1 / 3) * np.eye(3), (LONGEST, 3, 3))}
            arrays |= {name: value * constant for name, value in kind.extra.items()}
            yield arrays, {"state": index, "lambda": [1, at]}

    def _window(self, leg, window):
        if leg not in self._series:
            self._series[leg] = list(self._generate(leg))
        return self._series[leg][int(window[1:])]

    def plan(self):
        return self.adopted

    def has_leg(self, leg):
        return leg in self.lengths

    def leg(self, leg):
        kind, replica = self._parts(leg)
        start = ("decoupled", "coupled")[replica % 2] if kind.kind in ("site", "solution") else None
        common = {"kind": kind.kind, "start": start, "walls": WALLS, "ligand_atoms": ["A"]}
        return common | kind.attributes

    def survey(self, leg):
        return Series({"time": np.arange(20.0), "bound": np.ones(20), "dbc": np.full(20, 0.1)}, {})

    def window_lengths(self, leg):
        return dict(self.lengths.get(leg, {}))

    def window_attributes(self, leg, window):
        return self._window(leg, window)[1]

    def window(self, leg, window, only=None):
        (arrays, attributes), count = self._window(leg, window), self.lengths[leg][window]
        if count > LONGEST:  # a restraint leg is cheap enough for that, and has no slow mode
            blocks = (self._generate(leg, n) for n in range(1, count // LONGEST + 1))
            assert "strength" in attributes
            more = [list(block)[int(window[1:])][0]["dbc"] for block in blocks]
            arrays = {"time": np.arange(1.0, count + 1), "dbc": np.append(arrays["dbc"], more)}
        seconds = count * (0.01 if "strength" in attributes else 1)
        first = {name: rows[:count] for name, rows in arrays.items()}
        return Series(first, attributes | {"segments": [{"seconds": seconds}]})

    def window_between(self, label, before, after, share):
        return None

    def replica(self, label, number):
        kind, _, name = label.partition(" ")
        return None if kind == "restraint" else self.planned(name, number, 100)


def steer(laboratory, replicas=4, target=0.335, budget=12):
    """To a target in RT, which by default is the presets'. A budget of 12 is 43,200 samples."""
    goal = Goal(error_kj_mol=target * RT, budget_core_hours=budget, fixed_samples={})
    steering = Steering(laboratory, laboratory.make_plan(replicas, 100, goal=goal), laboratory)
    while not steering.plan.goal.ended_by:
        laboratory.sample(steering.plan)
        steering.extend()
    return reduce_store(laboratory.sample(steering.plan))


def trial(seed, *, has_slow_mode, replicas=4):
    """Whether the 95 % interval of ln κ holds the truth, and the results."""
    rng = np.random.default_rng(seed)
    slow = (
        {"slow_spread": rng.uniform(0.3, 1), "relaxed": rng.uniform(0.3, 1)}
        if has_slow_mode
        else {}
    )
    results = steer(Laboratory({"bulk": solution(20), "site": site(25)}, seed, **slow), replicas)
    point = results["sites"]["site"]["curve"][0]
    return point["kappa_low"] < math.exp(true_ln_kappa(20, 25)) < point["kappa_high"], results
