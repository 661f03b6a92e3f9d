"""How far from equilibrium the late windows start: from the survey, or from the decoupled one."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from helpers import RT
from kappax.demo.campaign import write_demo
from repeats import stores_of

_WINDOWS = {"coul1.000_vdw0.8500": 0.05, "coul1.000_vdw0.9000": 0.075}  # with their shares of λ
_EARLY, _SETTLED = slice(50), slice(100, None)  # in ps
_KEYS = {
    "replicas": 6,
    "sites": [],
    "bulk.systems": [{"structure": "bulk_06.gro", "topology": "bulk_06.top"}],
    "sampling.equilibration": "100 ps",
    "sampling.survey": "100 ps",
    "sampling.window": "200 ps",
    "sampling.lambdas": [0, 0.85, 0.9, 1],
}


def measure(kept: Path) -> Iterator[str]:
    campaign, arms = write_demo(kept / "demo-inputs"), {"survey": 1, "decoupled": 0.85}
    jobs = [
        (campaign, _KEYS | {"sampling.decoupled_start": first}, kept / f"starts-{name}")
        for name, first in arms.items()
    ]
    integrands = np.array(  # by arm, replica and time
        [
            [
                sum(
                    share * store.window(leg, name).arrays["dh_dlambda"][:, 1] / RT
                    for name, share in _WINDOWS.items()
                )
                for leg in store.leg_ids()
            ]
            for store in stores_of(jobs)
        ]
    )
    settled = integrands[..., _SETTLED].mean(axis=-1)
    for name, early in zip(arms, integrands[..., _EARLY].mean(axis=-1), strict=True):
        error = np.sqrt(early.var(ddof=1) / early.size + settled.var(ddof=1) / settled.size)
        bias = early.mean() - settled.mean()
        yield f"from {name} frames, the first 50 ps put ΔG off by {bias:.1f} ± {error:.1f} RT"
