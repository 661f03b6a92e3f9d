"""Reducing a paper-scale store, against parsing the same samples and MBAR in plain alchemlyb."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import made_up
from kappax.reduction.results import reduce_store
from kappax.store.samples import Store
from made_up import LAMBDAS
from timing import in_fresh_process, seconds

SAMPLES = 2600
_BASELINE_LEGS = 3  # they are all alike, so alchemlyb's time is scaled up from these


def _write_xvg(path: Path, leg: str, window: int) -> None:
    """With ΔH to the sampled states alone, which is a quarter of what the store holds."""
    slope, value = made_up.slopes(leg, window, SAMPLES), LAMBDAS[window]
    legends = [rf"dH/d\xl\f{{}} fep-lambda = {value:.4f}"]
    legends += [rf"\xD\f{{}}H \xl\f{{}} to {other:.4f}" for other in LAMBDAS]
    header = [rf'@ subtitle "T = 300 (K) \xl\f{{}} state {window}: fep-lambda = {value:.4f}"']
    header += [
        '@ xaxis label "Time (ps)"',
        *(f'@ s{i} legend "{x}"' for i, x in enumerate(legends)),
    ]
    table = np.c_[np.arange(1, SAMPLES + 1), slope, np.outer(slope, LAMBDAS - value)]
    np.savetxt(path, table, fmt="%.8g", header="\n".join(header), comments="")


def _alchemlyb(folder: Path, leg: str) -> tuple[float, float]:
    """Its time, and ΔG in kcal/mol."""
    import alchemlyb
    from alchemlyb.estimators import MBAR
    from alchemlyb.parsing.gmx import extract_u_nk
    from alchemlyb.postprocessors.units import to_kcalmol

    paths = [folder / f"{window}.xvg" for window in range(len(LAMBDAS))]
    for window, path in enumerate(paths):
        _write_xvg(path, leg, window)
    started = time.perf_counter()
    fitted = MBAR().fit(alchemlyb.concat([extract_u_nk(str(path), 300) for path in paths]))
    return time.perf_counter() - started, float(to_kcalmol(fitted.delta_f_).iloc[0, -1])


def _ours(folder: Path) -> tuple[float, dict]:
    results: dict = {}
    return seconds(lambda: results.update(reduce_store(Store.open(folder)))), results


def measure(kept: Path) -> Iterator[str]:
    with tempfile.TemporaryDirectory(dir=kept) as name:
        store = Store.adopt(folder := Path(name), plan := made_up.plan(made_up.SYSTEMS, SAMPLES))
        legs = [leg.id for _, leg in plan.named_legs()]
        for leg in legs:
            made_up.open_leg(store, leg)
            for window in range(len(LAMBDAS)):
                made_up.add_window(store, leg, window, SAMPLES)
        (ours, results), memory = in_fresh_process(_ours, folder)
        times, energies = zip(*map(partial(_alchemlyb, folder), legs[:_BASELINE_LEGS]), strict=True)
    theirs = np.mean(times) * len(legs)
    found = [leg["dG_kcal_mol"]["mbar"]["value"] for leg in results["legs"][:_BASELINE_LEGS]]
    yield f"{len(legs) * len(LAMBDAS)} windows in {ours:.0f} s and {memory:.2f} GB"
    yield f"alchemlyb takes {theirs / ours:.1f} times as long; the target is 5, in under 2 GB"
    yield f"the two differ by at most {np.abs(np.subtract(found, energies)).max():.4f} kcal/mol"
