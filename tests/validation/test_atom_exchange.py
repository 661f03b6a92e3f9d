"""A bulk exchange in CHARMM36, through every window, and far too briefly for a free energy."""

import numpy as np
import pytest

import kappax
from figures import record
from kappax.store.run_folders import RUNS, UNFINISHED
from kappax.store.samples import Store
from kappax.systems.structure import Structure
from models import charmm

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("engine")]

WINDOWS = 23
SAMPLING = {"equilibration": "8 ps", "survey": "2 ps", "relaxation": "1 ps", "window": "1 ps"}


def has_hybrid(run):
    return "free-energy = yes" in (run / "run.mdp").read_text()


def handedness_of_pg(path):
    """The hybrid begins with the atoms of POPG, and is its first copy."""
    structure = Structure(path)
    start = 2 * charmm.LEAFLET["POPC"] * len(charmm.names("POPC"))
    start += 2 * charmm.LEAFLET["POPE"] * len(charmm.names("POPE"))
    atoms = start + np.arange(len(charmm.names("POPG")))
    assert [structure.names[atom] for atom in atoms] == charmm.names("POPG")
    return charmm.handedness("POPG", structure.frame.whole(atoms)[0])


def test_pg_turns_into_pc_through_every_window_at_4_fs(kept):
    (folder := kept / "atom-exchange").mkdir(parents=True, exist_ok=True)
    keys = {"replicas": 2, "cluster.cores": 1, "sampling": SAMPLING | {"interval": "0.04 ps"}}
    results = kappax.run_campaign(
        charmm.write_bilayer(folder), out := folder / "out", overrides=keys
    )
    store = Store.open(out)
    legs = store.plan().bulk[0].legs
    windows = [store.window(leg.id, name) for leg in legs for name in leg.windows]
    assert results["complete"]
    assert len(windows) == 2 * WINDOWS
    assert {store.leg(leg.id)["mdp"]["dt"] for leg in legs} == {"0.004"}
    assert all(np.isfinite(window.arrays["delta_h"]).all() for window in windows)
    failed = len(list(out.rglob(f"*{UNFINISHED}*")))
    # The first minimisation of the packed bilayer has no hybrid, and starts from clashes.
    logs = (
        x for x in out.rglob("mdrun.out") if x.parent.name != "minimise" or has_hybrid(x.parent)
    )
    warned = sum("LINCS WARNING" in path.read_text() for path in logs)
    ends = [path for leg in legs for path in (out / RUNS / leg.id).rglob("confout.gro")]
    assert len(ends) == len(windows)
    own = charmm.handedness("POPG", charmm.conformation("POPG"))
    inverted = sum((handedness_of_pg(path) * own < 0).any() for path in ends)
    record(
        "atom-exchange",
        "POPG [exchanged for POPC in CHARMM36](#exchange-with-atoms) at 4 fs, from both ends",
        "no failed run, no LINCS warning after the bilayer's first minimisation, and no inverted "
        "stereocentre",
        f"{failed}, {warned} and {inverted}, in {len(windows)} windows of 1 ps",
        is_met=not (failed or warned or inverted),
    )
