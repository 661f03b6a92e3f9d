"""The made-up campaign, with its samples handed out as the steering asks for them."""

from types import SimpleNamespace

import numpy as np

from helpers import RT
from kappax.planning.steering import Steering
from kappax.reduction.results import reduce_store
from kappax.store.plan import Goal
from kappax.store.samples import Series
from models import synthetic

PILOT = 100
SECONDS_PER_SAMPLE = {"site": 9.0}  # and 1 for the others
NOTHING_TO_ADD = SimpleNamespace(window_between=lambda *_: None, replica=lambda *_: None)


class Revealed(synthetic.StoreInMemory):
    def __init__(self, plan):
        super().__init__(plan)
        self.lengths = {leg.id: {} for _, leg in plan.named_legs()}

    def window_lengths(self, leg):
        return dict(self.lengths[leg])

    def window(self, leg, window, only=None):
        whole, count = super().window(leg, window), self.lengths[leg][window]
        assert count <= len(whole)
        run = {"seconds": count * SECONDS_PER_SAMPLE.get(leg.partition("-")[0], 1)}
        arrays = {name: rows[:count] for name, rows in whole.arrays.items()}
        return Series(arrays, whole.attributes | {"segments": [run]})


def begin(seed, replicas, target, budget, memory=0.8, offset=2, legs=NOTHING_TO_ADD):
    """The steering and the store, which shows no sample yet."""
    goal = Goal(error_kj_mol=target * RT, budget_core_hours=budget, fixed_samples={})
    pilots = synthetic.plan(replicas, PILOT).model_copy(update={"goal": goal})
    store = Revealed(pilots)
    synthetic.Sampler(store, seed, min(40000, int(600 / target**2)), memory, offset).fill(replicas)
    return Steering(store, pilots, legs), store


def steer(seed, replicas, target, budget=1e6, memory=0.8, offset=2):
    """The results and the store. `target` is in RT. Some windows are late at each look,
    as on a cluster."""
    steering, store = begin(seed, replicas, target, budget, memory, offset)
    rng = np.random.default_rng(seed)
    while not steering.plan.goal.ended_by:
        first = not any(store.lengths.values())
        late = {name for name in (f"w{i}" for i in range(5)) if rng.random() < 0.25 and not first}
        for leg, windows in steering.plan.windows_by_leg().items():
            store.lengths[leg] |= {name: n for name, n in windows.items() if name not in late}
        steering.extend()
    store._plan = steering.plan
    return reduce_store(store), store
