"""A made-up campaign of correlated samples, whose free energies are known exactly."""

import math
from collections import defaultdict

import numpy as np
from scipy.signal import lfilter
from scipy.stats import norm

from helpers import RT
from kappax.store.plan import Plan, PlannedLeg, PlannedSite, PlannedSystem
from kappax.store.samples import Series

LAMBDAS, SPREAD, FRACTIONS = np.linspace(0, 1, 5), 4.0, (0.4, 0.0, 0.2)
LIPIDS, SHARE, H0, DG_TRACE, DG_SITE = 51, 0.6, 2.0, 70.0, 85.0  # kJ/mol
STIFF, SITE_NAME = 1e12, '<b>&"x'
RADII = np.arange(0.00005, 1, 0.0001)


def area(x):
    return 36 * (1 - 0.5 * x)


def dg_bulk(x):
    """So that activity over x is a regular solution's, although the area shrinks."""
    return DG_TRACE + H0 * (1 - (1 - x) ** 2) + RT * math.log(area(0) / area(x))


def shell_volumes(strength):
    excess = strength * (RADII - 0.2).clip(0) ** 2 + (RADII - 0.5).clip(0) ** 2
    return 4 * math.pi * RADII**2 * 0.0001 * np.exp(-1000 * excess / RT)


def true_kappa(x):
    density = LIPIDS * SHARE / (area(x) * 1.0 * 0.25)
    return density * math.exp((DG_SITE - dg_bulk(x)) / RT) * shell_volumes(1).sum()


def plan(replicas, samples):
    def legs(name):
        windows = {f"w{i}": samples for i in range(5)}
        return [
            PlannedLeg(id=f"{name}-r{r}", replica=r, windows=windows)
            for r in range(1, replicas + 1)
        ]

    return Plan(
        revision=2,
        temperature_K=300,
        ligand="L",
        max_fraction=0.5,
        bulk=[PlannedSystem(name=f"x{x}", legs=legs(f"x{x}")) for x in FRACTIONS],
        sites=[PlannedSite(name=SITE_NAME, site_legs=legs("site"), restraint_legs=legs("lone"))],
        gas_legs=[],
        warnings=[],
        settings={},
    )


class StoreInMemory:
    def __init__(self, plan):
        self._plan, self._legs, self._windows = plan, {}, defaultdict(dict)

    def plan(self):
        return self._plan

    def add_leg(self, leg, attributes, survey):
        self._legs[leg] = attributes, Series(survey, {})

    def extend(self, leg, window, start, series, segment):
        self._windows[leg][window] = series

    def has_leg(self, leg):
        return leg in self._legs

    def leg(self, leg):
        return self._legs[leg][0]

    def survey(self, leg):
        return self._legs[leg][1]

    def window_lengths(self, leg):
        return {name: len(series) for name, series in self._windows[leg].items()}

    def window(self, leg, window, only=None):
        return self._windows[leg][window]

    def window_attributes(self, leg, window):
        return self._windows[leg][window].attributes


class Sampler:
    """`memory` is the correlation of one sample with the next. Each window starts `offset`
    standard deviations from equilibrium."""

    def __init__(self, store, seed, samples, memory, offset=0):
        self.store, self.rng = store, np.random.default_rng(seed)
        self.time, self.memory, self.offset = np.arange(1.0, samples + 1), memory, offset

    def noise(self):
        kicks = self.rng.normal(size=len(self.time)) * math.sqrt(1 - self.memory**2)
        kicks[0] = self.rng.normal() + self.offset
        return lfilter([1], [1, -self.memory], kicks)

    def add_decoupling(self, leg, energy, extra):
        """dH/dλ is Gaussian, so ΔG is its mean at λ = ½."""
        for state, value in enumerate(LAMBDAS):
            slope = energy + SPREAD**2 / RT * (0.5 - value) + SPREAD * self.noise()
            arrays = {
                "time": self.time,
                "delta_h": np.outer(slope, LAMBDAS - value),
                "dh_dlambda": np.outer(slope, [0, 1]),
            }
            attributes = {"state": state, "lambda": [1, value]}
            self.store.extend(leg, f"w{state}", 0, Series(arrays | extra(value), attributes), {})

    def add_bulk(self, leg, x):
        walls = {
            "midplane_atoms": [0],
            "head_atom": 0,
            "tail_atom": 1,
            "z_centre_nm": 1,
            "z_wall_nm": 0.5,
            "tilt_wall_rad": math.pi / 3,
            "k_z_kj_mol_nm2": STIFF,
            "k_tilt_kj_mol_rad2": STIFF,
        }
        copies = 1 + x * (LIPIDS - 1)
        inside = sum(norm.cdf(self.noise()) < SHARE for _ in range(round(copies)))
        constant = np.ones(len(self.time))
        survey = {"time": self.time, "copies": copies * constant, "lipids": LIPIDS * constant}
        attributes = {"kind": "bulk", "walls": walls, "symmetric": True, "ligand_atoms": ["A", "B"]}
        self.store.add_leg(leg, attributes, survey | {"copies_inside": inside * constant})

        def box(value):  # only the decoupled state has the area that counts
            boxes = np.tile(np.diag([area(x) * (2 - value), 1, 9]), (len(self.time), 1, 1))
            boxes[:, 1, 1] += 0.02 * self.noise()
            return {"box": boxes}

        self.add_decoupling(leg, dg_bulk(x), box)

    def add_site(self, site, lone):
        """The ligand is a point, so its DBC is its distance from the centre."""
        time = self.time
        pose = {"fit_paths": [[3, 4]], "dbc_atoms": [0]}
        pose |= {"fit_positions_nm": [], "dbc_positions_nm": []}
        unused = ("centre_wall_nm", "drift_nm", "drift_time_ps", "input_pose_dbc_nm")
        walls = {"pose": pose, "dbc_wall_nm": 0.2, "coarse_wall_nm": 0.5, "k_kj_mol_nm2": 2000}
        attributes = {"walls": walls | dict.fromkeys(unused, 0.1), "ligand_atoms": ["A", "B"]}
        survey = {"time": time[:50] * 10, "bound": time[:50] <= 30, "dbc": np.full(50, 0.1)}
        self.store.add_leg(site, attributes | {"kind": "site"}, survey)
        self.add_decoupling(
            site,
            DG_SITE,
            lambda at: {
                "intruders": 3 * (at == 1) >= time,
                "nearest_other_dbc": 0.9 + 0 * time,
                "dbc": 0.1 + 0.2 * (time % 4 == 0),
            },
        )
        self.store.add_leg(lone, attributes | {"kind": "restraint"}, survey)
        for index, strength in enumerate([0, 1 / 27, 1 / 9, 1 / 3, 1]):
            within = np.cumsum(shell_volumes(strength))
            dbc = np.interp(norm.cdf(self.noise()), within / within[-1], RADII + 0.00005)
            series = Series({"time": time, "dbc": dbc}, {"strength": strength})
            self.store.extend(lone, f"w{index}", 0, series, {})

    def fill(self, replicas):
        for replica in range(1, replicas + 1):
            for x in FRACTIONS:
                self.add_bulk(f"x{x}-r{replica}", x)
            self.add_site(f"site-r{replica}", f"lone-r{replica}")
