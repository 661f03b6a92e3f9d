"""Cost times the variance of ln κ: a run to a precision, against the paper's protocol."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gains import Arm, arm_of, gain_of
from helpers import RT
from kappax.demo.campaign import write_demo
from kappax.reduction.results import reduce_in_detail
from kappax.store.samples import Store
from kappax.units import KJ_PER_KCAL
from losses import losses
from made_up import LAMBDAS
from models import mixture
from repeats import Job, seconds_in_mdrun, stores_of, without_window

REPEATS = int(os.environ.get("KAPPAX_BENCH_REPEATS", "10"))
STUDIES = os.environ.get("KAPPAX_BENCH_STUDIES", "mixture demo").split()
_RT = RT / KJ_PER_KCAL
_PAPER_WINDOW_PS = {
    "window": 2600,
    "discard": 600,
    "restraint_window": 400,
    "restraint_discard": 80,
}


@dataclass(frozen=True)
class Study:
    campaign: Path
    common: dict[str, object]  # the site's definition and the surveys are the same for both
    pilot: str
    interval_ps: float
    scale: float  # of the paper's times


def _studies(kept: Path) -> dict[str, Study]:
    common = {"replicas": 1, "restraints.force_constant": "2000 kJ/mol/nm^2"}
    groove = {"sites.0.reference": "input", "sites.0.dbc_wall": "3 A", "sites.0.coarse_wall": "5 A"}
    return {
        "mixture": Study(
            without_window(mixture.write_campaign(kept / "mixture-inputs")),
            common,
            "20 ps",
            0.2,
            0.01,
        ),
        "demo": Study(
            without_window(write_demo(kept / "demo-inputs")),
            common | groove,
            "80 ps",
            1,
            0.02,
        ),
    }


def _paper(study: Study) -> dict[str, object]:
    """The restraint windows, which cost next to nothing, keep at least 40 samples."""
    scales = dict.fromkeys(_PAPER_WINDOW_PS, study.scale)
    scales |= dict.fromkeys(
        ("restraint_window", "restraint_discard"), max(study.scale, study.interval_ps / 8)
    )
    times = {
        f"sampling.{key}": f"{round(ps * scales[key] / study.interval_ps) * study.interval_ps:g} ps"
        for key, ps in _PAPER_WINDOW_PS.items()
    }
    return times | {"protocol": "paper", "sampling.lambdas": LAMBDAS.tolist()}


def _for_the_cost(study: Study, seconds: float) -> dict[str, object]:
    """The target is out of reach, so that the budget ends the run."""
    return {
        "sampling.target_error": "0.01 kcal/mol",
        "sampling.budget": f"{seconds / 3600:.4f} core-hours",
        "sampling.pilot": study.pilot,
    }


def _outcomes(store: Store) -> list[np.ndarray]:
    """The site's term of ln κ, the bulk's at each end, the reported variance, and the seconds.

    They come as run, and then with the restraint leg replaced by its integral. Scaled down, the
    paper's restraint windows are too short to converge, which flatters the other arm.
    """
    reduction = reduce_in_detail(store)
    (site,), solution = reduction.results["sites"].values(), reduction.bulk.solution
    value, error = (math.log(10) * each for each in site["log10_kappa_trace"].values())
    ends, variances = solution.at(np.array(reduction.bulk.packing.fractions)[[0, -1]])
    reported = error**2 - solution.at_trace.error**2 + variances.mean()
    as_run = np.array([value - solution.at_trace.value, *ends, reported, seconds_in_mdrun(store)])
    sampled, exact = site["dG_dbc_kcal_mol"], site["dG_dbc_integrated_kcal_mol"]
    shift, variance = (exact["value"] - sampled["value"]) / _RT, (sampled["error"] / _RT) ** 2
    return [as_run, as_run - [shift, 0, 0, variance, seconds_in_mdrun(store, "restraint-*")]]


def _described(arm: Arm) -> str:
    errors = arm.ln_kappa.std(axis=0, ddof=1) / len(arm.ln_kappa) ** 0.5
    means = (f"{m:.2f} ± {e:.2f}" for m, e in zip(arm.ln_kappa.mean(axis=0), errors, strict=True))
    return (
        f"ln κ = {' and '.join(means)}, scatter {arm.variance**0.5:.2f}, reported error "
        f"{arm.reported_variance**0.5:.2f}, {arm.seconds:.0f} core-seconds"
    )


def _compared(name: str, paper: Arm, target: Arm) -> Iterator[str]:
    yield f"{name}, the paper's protocol: {_described(paper)}"
    yield f"{name}, to a precision: {_described(target)}"
    cheaper = paper.seconds / target.seconds
    gain, low, high = gain_of(target, paper)
    yield (
        f"{name}: a gain of {gain:.1f} (95 % interval {low:.1f} to {high:.1f}) in {REPEATS} "
        f"repeats; the target is 3. By the reported errors it would be "
        f"{cheaper * paper.reported_variance / target.reported_variance:.1f}"
    )


def _repeats(study: Study, prefix: Path) -> tuple[list[Store], list[Store]]:
    """The paper's first two set the budget. The rest alternate, since a machine's speed drifts."""

    def jobs(arm: str, keys: dict[str, object]) -> list[Job]:
        return [
            (study.campaign, study.common | keys | {"seed": seed}, Path(f"{prefix}-{arm}-{seed}"))
            for seed in range(1, REPEATS + 1)
        ]

    paper = jobs("paper", _paper(study))
    seconds = float(np.mean(list(map(seconds_in_mdrun, stores_of(paper[:2])))))
    pairs = zip(paper, jobs("target", _for_the_cost(study, seconds)), strict=True)
    stores = list(stores_of([job for pair in pairs for job in pair]))
    return stores[::2], stores[1::2]


def measure(kept: Path) -> Iterator[str]:
    for name, study in ((name, _studies(kept)[name]) for name in STUDIES):
        paper, target = _repeats(study, kept / name)
        arms = [np.array(list(map(_outcomes, stores))) for stores in (paper, target)]
        for index, how in enumerate(("as run", "without the restraint leg")):
            yield from _compared(f"{name} {how}", *(arm_of(arm[:, index]) for arm in arms))
        yield f"{name}, the paper's protocol: {losses(paper)}"
        yield f"{name}, to a precision: {losses(target)}"
