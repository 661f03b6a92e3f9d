"""The made-up solution of slow_modes.py, with more sites than one."""

import math

import numpy as np

from kappax.store.plan import PlannedSite, PlannedSystem
from models import slow_modes
from models.slow_modes import site, solution

DG_BULK, DG_WILD, DG_MUTANT = 20, 25, 23.5


class Receptors(slow_modes.Laboratory):
    """A site is keyed by its name, and its further systems by that, a comma and more.

    `planned` holds more of the sites' plans, by their names, and `changes` more of the whole plan.
    """

    def __init__(self, legs, seed, planned=None, changes=None, **more):
        super().__init__(legs, seed, **more)
        self.of_sites, self.changes = planned or {}, changes or {}

    def make_plan(self, replicas, samples, discard=0, **changes):
        def legs(name):
            return [self.planned(name, r, samples, discard) for r in range(1, replicas + 1)]

        def planned_site(name):
            more = self.of_sites.get(name, {})
            further = [
                PlannedSystem(name=key, legs=legs(key), is_neighbour_empty="empty" in key)
                for key in self.legs
                if key.startswith(f"{name},")
            ]
            lone = [] if "restraint_of" in more else legs(f"lone {name}")
            return PlannedSite(
                name=name,
                site_legs=legs(name),
                restraint_legs=lone,
                further_systems=further,
                **more,
            )

        names = [key for key, leg in self.legs.items() if leg.kind == "site" and "," not in key]
        changes |= {"sites": list(map(planned_site, names))} | self.changes
        return super().make_plan(replicas, samples, discard, **changes)


def wild_and_mutant(seed, **more):
    legs = {"bulk": solution(DG_BULK), "wild": site(DG_WILD), "mutant": site(DG_MUTANT)}
    return Receptors(legs, seed, **more)


def trial(seed):
    """Run to a target on the difference. Every other campaign has a slow mode and a start bias."""
    rng = np.random.default_rng(seed)
    slow = {"slow_spread": rng.uniform(0.3, 1), "relaxed": rng.uniform(0.3, 1)} if seed % 2 else {}
    laboratory = wild_and_mutant(seed, changes={"compared": ["wild", "mutant"]}, **slow)
    (found,) = slow_modes.steer(laboratory, target=0.335, budget=12)["comparisons"]
    ratio, truth = found["log10_ratio_trace"], (DG_MUTANT - DG_WILD) / math.log(10)
    return ratio["low"] < truth < ratio["high"], found["converged"]
