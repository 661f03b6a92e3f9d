"""Core-hours × variance of cholesterol's bulk leg and of ln κ, today and at the first release.

A cost is the simulated time at a speed that is measured here, so the runs need no idle machine.
"""

import statistics
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import opioid
from gains import Term, gain_at, pooled_term
from kappax.campaign.loading import load_campaign
from opioid import RT_KCAL_MOL
from windows import mdrun_seconds, options_of

_TURNS, _TIMED_STEPS = 5, 2000
_RELEASED_SURVEYS_NS = 3 * (2 + 10)  # for each system: three replicas' equilibration and survey


@dataclass(frozen=True)
class _Replica:
    start: str | None
    value: float  # its term of ln κ
    nanoseconds: float


def _replicas(repeat: opioid.Repeat) -> dict[str, list[_Replica]]:
    """A site's terms keep their campaign's definition of the site, and its restraint leg."""
    y = repeat.results["bulk"]["points"][0]["y"]["value"]
    found = {}
    for kind, mean, sign in (("bulk", y, -1), ("site", opioid.ln_kappa(repeat)[0] - y, 1)):
        legs = opioid.legs(repeat, kind)
        energies = np.array([leg["dG_kcal_mol"]["mbar"]["value"] for leg in legs]) / RT_KCAL_MOL
        found[kind] = [
            _Replica(leg.get("start"), mean + sign * off, opioid.nanoseconds(repeat, leg))
            for leg, off in zip(legs, energies - energies.mean(), strict=True)
        ]
    return found


def _term(repeats: list[opioid.Repeat], kind: str, seconds_per_ns: float) -> Term:
    replicas = [replica for repeat in repeats for replica in _replicas(repeat)[kind]]
    by_start = defaultdict(list)
    for replica in replicas:
        by_start[replica.start].append(replica.value)
    seconds = seconds_per_ns * statistics.mean(replica.nanoseconds for replica in replicas)
    return pooled_term(list(by_start.values()), seconds)


def _seconds_per_ns(repeats: list[opioid.Repeat], kind: str) -> np.ndarray:
    """By turn and repeat, in the window where the lipids close over the ligand."""
    windows = [opioid.first_window(repeat.out, kind, 0.8) for repeat in repeats]
    timed = [
        [mdrun_seconds(window, _TIMED_STEPS, "-plumed", "plumed.dat") for window in windows]
        for _ in range(_TURNS)
    ]
    return 1000 * np.array(timed) / [_TIMED_STEPS * float(options_of(w)["dt"]) for w in windows]


def _todays_surveys_ns(kept: Path, kind: str) -> float:
    """What the campaign as built would run before any window. Half its replicas relax decoupled."""
    campaign, _ = load_campaign(opioid.todays_build(kept, 1)[0] / "campaign.toml", {})
    sampling = campaign.sampling
    survey = sampling.bulk_survey if kind == "bulk" else sampling.survey
    each = sampling.equilibration + survey + sampling.relaxation_time / 2
    return campaign.replicas * each / 1000


def _gain(found: tuple[float, float, float]) -> str:
    return "a gain of {:.1f} (95 % interval {:.1f} to {:.1f})".format(*found)


def measure(kept: Path) -> Iterator[str]:
    arms = opioid.all_todays(kept), opioid.all_released(kept)
    terms, fixed = {}, np.array([arm[0].build_seconds for arm in arms])
    for kind in ("bulk", "site"):
        timed = _seconds_per_ns([arm[0] for arm in arms], kind)
        speeds, cheaper = np.median(timed, axis=0), timed[:, 1] / timed[:, 0]
        fixed += speeds * [_todays_surveys_ns(kept, kind), _RELEASED_SURVEYS_NS]
        terms[kind] = [_term(arm, kind, speed) for arm, speed in zip(arms, speeds, strict=True)]
        yield (
            f"{kind}: a nanosecond is {np.median(cheaper):.2f} times cheaper "
            f"({cheaper.min():.2f} to {cheaper.max():.2f})"
        )
        for name, term, speed in zip(("today", opioid.RELEASE), terms[kind], speeds, strict=True):
            yield (
                f"{kind}, {name}: {term.mean:.2f} ± {term.error:.2f}, with a scatter of "
                f"{term.variance**0.5:.2f} ({term.freedom} degrees of freedom) from "
                f"{term.seconds / speed:.1f} ns at {speed:.0f} s each; "
                f"{term.variance * term.seconds / speed:.1f} ns for 1 RT"
            )
    today, released = zip(*terms.values(), strict=True)
    yield f"the bulk leg: {_gain(gain_at(1, (0, today[:1]), (0, released[:1])))}; target 5"
    yield f"builds and default surveys: {fixed[0] / 3600:.2f} and {fixed[1] / 3600:.2f} core-hours"
    for error in (opioid.TARGET_KCAL_MOL, 0.2):
        found = gain_at((RT_KCAL_MOL / error) ** 2, (fixed[0], today), (fixed[1], released))
        yield f"ln κ to {error} kcal/mol: {_gain(found)}; target 5"
