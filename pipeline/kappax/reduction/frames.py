"""A leg's windows as the frames that alchemlyb's estimators and plots take."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from kappax.errors import InputError
from kappax.reduction.windows import stored_windows
from kappax.store.datasets import planned_leg
from kappax.store.samples import Store
from kappax.units import Floats, thermal_energy

_COMPONENTS = {"decoupling": ["coul", "vdw"], "wall": ["restraint"]}


def alchemlyb_frames(
    store: Store, name: str, replica: int, *, all_samples: bool
) -> dict[str, pd.DataFrame]:
    planned, plan = planned_leg(store, name, replica), store.plan()
    if planned.sampler == "switches":
        raise InputError(
            f"{store.path}: the leg {name!r} was sampled by switches, and alchemlyb takes only "
            'windows. Its works are in read_tables(folder)["switches"].'
        )
    if not (found := stored_windows(store, planned, plan)):
        raise InputError(f"{store.path}: the leg {name!r} lacks a window. Run the campaign again.")
    record, rt = found.record, thermal_energy(plan.temperature_K)
    components = _COMPONENTS.get(record.transformation, ["fep"])
    states = [
        (w.attributes["strength"],) if "strength" in w.attributes else tuple(w.attributes["lambda"])
        for w in found.windows
    ]
    kept = [np.arange(len(window)) for window in found.windows] if all_samples else found.kept
    index = pd.MultiIndex.from_tuples(
        [
            (time, *state)
            for window, rows, state in zip(found.windows, kept, states, strict=True)
            for time in window.arrays["time"][rows]
        ],
        names=["time", *(f"{component}-lambda" for component in components)],
    )

    def frame(parts: Sequence[Floats], columns: Sequence[object]) -> pd.DataFrame:
        values = np.concatenate([part[rows] for part, rows in zip(parts, kept, strict=True)])
        made = pd.DataFrame(values / rt, index, pd.Index(columns, tupleize_cols=False))
        made.attrs = {"temperature": plan.temperature_K, "energy_unit": "kT"}
        return made

    targets = [state if len(state) > 1 else state[0] for state in states]
    energies = found.energies
    return {"u_nk": frame(energies.potentials, targets), "dHdl": frame(energies.slopes, components)}
