"""Campaigns of any size whose samples are drawn, not simulated, in the shape of the paper's."""

import tomllib
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import kappax.campaign
from helpers import RT
from kappax.store.plan import Plan, PlannedLeg, PlannedSystem
from kappax.store.samples import Series, Store
from kappax.units import Floats

PAPER = Path(kappax.campaign.__file__).with_name("paper.toml")
LAMBDAS = np.array(tomllib.loads(PAPER.read_text())["sampling"]["lambdas"])
GRID = np.linspace(0, 1, 201)  # the states whose ΔH that protocol records
SYSTEMS, REPLICAS = 9, 3
_SPREAD, _MEMORY = 40.0, 0.6  # of dH/dλ, as for cholesterol at 1 ps between samples


def plan(systems: int, samples: int) -> Plan:
    windows = {f"w{index:02d}": samples for index in range(len(LAMBDAS))}
    bulk = [
        PlannedSystem(
            name=str(system),
            legs=[
                PlannedLeg(id=f"{system}-r{replica}", replica=replica, windows=windows)
                for replica in range(1, REPLICAS + 1)
            ],
        )
        for system in range(systems)
    ]
    common = {"sites": [], "gas_legs": [], "warnings": [], "settings": {}}
    return Plan(
        temperature_K=300, ligand="L", geometry="solution", max_fraction=0.5, bulk=bulk, **common
    )


def slopes(leg: str, window: int, samples: int) -> Floats:
    kicks = np.random.default_rng([*leg.encode(), window]).normal(size=samples)
    noise = lfilter([np.sqrt(1 - _MEMORY**2)], [1, -_MEMORY], kicks)
    return 70 + _SPREAD**2 / RT * (0.5 - LAMBDAS[window]) + _SPREAD * noise


def open_leg(store: Store, leg: str) -> None:
    molecules = {"L": 1 + int(leg.partition("-")[0]), "S": 200}
    store.add_leg(leg, {"kind": "solution", "molecules": molecules}, {"time": np.zeros(1)})


def add_window(store: Store, leg: str, window: int, samples: int) -> None:
    """With as many arrays as a bilayer's window has."""
    slope, value = slopes(leg, window, samples), LAMBDAS[window]
    arrays = {
        "time": np.arange(1.0, samples + 1),
        "delta_h": np.outer(slope, GRID - value),
        "dh_dlambda": np.outer(slope, [0, 1]),
        "box": (6 + slope[:, None, None] / 1e4) * np.eye(3),
    } | dict.fromkeys(("bias", "height", "tilt"), slope)
    attributes = {"state": int(np.abs(GRID - value).argmin()), "lambda": [1, value]}
    store.extend(leg, f"w{window:02d}", 0, Series(arrays, attributes), {})
