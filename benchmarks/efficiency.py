"""Cost times the variance of ln κ: a run to a precision, against the paper's protocol."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import f as f_distribution

import kappax
from kappax.demo.campaign import write_demo
from kappax.files import read_json
from made_up import LAMBDAS
from models import mixture

REPEATS = int(os.environ.get("KAPPAX_BENCH_REPEATS", "10"))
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
    target: dict[str, object]
    interval_ps: float
    scale: float  # of the paper's times; it gives about the cost of the target


def _without_window(campaign: Path) -> Path:
    text = re.sub(r"\n(restraint_)?window = .*|\nlambda_step = .*", "", campaign.read_text())
    (path := campaign.with_name("bench.toml")).write_text(text)
    return path


def _studies(kept: Path) -> dict[str, Study]:
    one = {"replicas": 1}
    groove = {"sites.0.reference": "input", "sites.0.dbc_wall": "3 A", "sites.0.coarse_wall": "5 A"}
    return {
        "mixture": Study(
            _without_window(mixture.write_campaign(kept / "mixture-inputs")),
            one | {"restraints.force_constant": "2000 kJ/mol/nm^2"},
            {"sampling.target_error": "0.1 kcal/mol", "sampling.pilot": "20 ps"},
            0.2,
            0.01,
        ),
        "demo": Study(
            _without_window(write_demo(kept / "demo-inputs")),
            one | groove | {"restraints.force_constant": "2000 kJ/mol/nm^2"},
            {"sampling.target_error": "0.6 kcal/mol", "sampling.pilot": "100 ps"},
            1,
            0.025,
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


def _repeat(study: Study, keys: dict[str, object], out: Path) -> tuple[float, float, float]:
    """ln κ at trace, its reported error, and the seconds by mdrun's own clock.

    That clock leaves out each run's start, which would count against the paper's many windows at
    this scale, and at a real one is negligible. The gas leg has no part in κ.
    """
    if not (done := out / "results.json").exists() or not read_json(done)["complete"]:
        kappax.run_campaign(study.campaign, out, overrides=study.common | keys)
    (site,) = read_json(done)["sites"].values()
    logs = (p.read_text(errors="replace") for p in out.rglob("md.log") if "/gas-r" not in str(p))
    time = sum(float(found) for log in logs for found in re.findall(r"Time: +\S+ +(\S+)", log))
    return *(math.log(10) * value for value in site["log10_kappa_trace"].values()), time


def measure(kept: Path) -> Iterator[str]:
    for name, study in _studies(kept).items():
        products = {}
        for arm, keys in (("paper", _paper(study)), ("target", study.target)):
            seeds = range(1, REPEATS + 1)
            repeats = [
                _repeat(study, keys | {"seed": s}, kept / f"{name}-{arm}-{s}") for s in seeds
            ]
            values, errors, times = np.array(repeats).T
            scatter = values.std(ddof=1)
            products[arm] = times.mean() * scatter**2
            yield (
                f"{name}, {arm}: ln κ = {values.mean():.2f} ± {scatter / REPEATS**0.5:.2f}, "
                f"scatter {scatter:.2f}, reported error {np.sqrt((errors**2).mean()):.2f}, "
                f"{times.mean():.0f} core-seconds"
            )
        gain, edge = (
            products["paper"] / products["target"],
            f_distribution.ppf(0.975, REPEATS - 1, REPEATS - 1),
        )
        yield f"{name}: a gain of {gain:.1f} ({gain / edge:.1f} to {gain * edge:.1f}); target 3"
