"""How long cholesterol must be simulated for a given error, with other soft cores."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kappax.demo.campaign import write_demo
from kappax.reduction.legs import Findings
from kappax.reduction.results import reduce_in_detail
from kappax.store.samples import Store
from repeats import Job, stores_of, without_window

PRESET = "beutler-0.5"
_CORES = {
    PRESET: "",
    "beutler-1": "sc-alpha = 1",
    "beutler-0.25": "sc-alpha = 0.25",
    "gapsys-0.85": "sc-function = gapsys\nsc-gapsys-scale-linpoint-lj = 0.85",
    "gapsys-0.95": "sc-function = gapsys\nsc-gapsys-scale-linpoint-lj = 0.95",
    "gapsys-1.05": "sc-function = gapsys\nsc-gapsys-scale-linpoint-lj = 1.05",
}
_KEYS = {
    "sites": [],
    "bulk.systems": [{"structure": "bulk_06.gro", "topology": "bulk_06.top"}],
    "sampling.lambda_step": 0.01,
    "sampling.lambdas": [0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.9, 0.96, 1],
    "sampling.decoupled_start": 1,
    "sampling.target_error": "0.01 kcal/mol",
    "sampling.budget": "0.08 core-hours",
}


def jobs(kept: Path) -> dict[str, Job]:
    """Each is run to a precision, so that it gets the windows that suit it."""
    campaign = without_window(write_demo(kept / "demo-inputs"))
    for name, options in _CORES.items():
        campaign.with_name(f"{name}.mdp").write_text(options + "\n")
    return {
        name: (campaign, _KEYS | {"mdp": f"{name}.mdp"}, kept / f"core-{name}") for name in _CORES
    }


def described(store: Store) -> str:
    (leg,) = reduce_in_detail(store, None, Findings(thorough=False)).legs
    profile, energy = leg.profile, leg.estimates.mbar
    shortest = np.sqrt(leg.estimates.variances * profile.samples).sum() ** 2
    shortest *= profile.picoseconds / sum(profile.samples) / 1000
    return (
        f"ΔG = {energy.value:.2f} ± {energy.error:.2f} RT in {len(profile.names)} windows and "
        f"{profile.picoseconds / 1000:.0f} ns; at best {shortest:.2f} ns for 1 RT"
    )


def measure(kept: Path) -> Iterator[str]:
    for name, store in zip(_CORES, stores_of(list(jobs(kept).values())), strict=True):
        yield f"{name}: {described(store)}"
