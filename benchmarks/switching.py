"""The μ-opioid site's leg by switching from its two settled ends, against the same leg in windows.

Each replica's coupled and decoupled windows run on, and a switch to the other end branches off at
intervals. Bennett's equation on the works of both ways gives ΔG (Crooks 1999).
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pymbar.other_estimators import bar

import opioid
from paths import FADING, ONE_WAY_PS, work_of
from windows import options_of, run_on, topology_of

REPLICAS, SWITCHES = 4, 16
_BETWEEN_PS = ONE_WAY_PS
_NANOSECONDS = REPLICAS * 2 * SWITCHES * (_BETWEEN_PS + ONE_WAY_PS) / 1000


def _works_from(out: Path, replica: int, end: int, kept: Path) -> list[float]:
    """In RT. The coupled end is 0, and the decoupled 1."""
    start = window = opioid.first_window(out, "site", end, replica)
    (folder := kept / f"switching/r{replica}-{end}").mkdir(parents=True, exist_ok=True)
    usual = {k: v for k, v in options_of(window).items() if "compressed" not in k}
    works = []
    for number in range(SWITCHES):
        seed, held = 2 * (SWITCHES * (2 * replica + end) + number), folder / f"held-{number}"
        steps = round(_BETWEEN_PS / float(usual["dt"]))
        options = usual | {"nsteps": str(steps), "ld-seed": str(seed)}
        run_on(start, held, window, options, topology_of(window))
        works.append(
            work_of(window, held, folder / f"switch-{number}", FADING, 1 - 2 * end, seed + 1)
        )
        start = held
    return works


def all_works(out: Path, kept: Path) -> np.ndarray:
    """By replica, the end that it leaves, and switch."""
    replicas = range(1, REPLICAS + 1)
    return np.array([[_works_from(out, r, end, kept) for end in (0, 1)] for r in replicas])


def _bennett(works: np.ndarray) -> tuple[float, float]:
    """Of some replicas together, with the error that holds if all switches are independent."""
    found = bar(works[:, 0].ravel(), works[:, 1].ravel())
    return found["Delta_f"], found["dDelta_f"]


def _in_windows(repeat: opioid.Repeat) -> str:
    (site,) = repeat.results["sites"].values()
    (system,) = site["systems"]
    value, error = np.array([*system["dG_site_kcal_mol"].values()]) / opioid.RT_KCAL_MOL
    nanoseconds = sum(opioid.nanoseconds(repeat, leg) for leg in opioid.legs(repeat, "site"))
    return (
        f"windows: ΔG = {value:.1f} ± {error:.1f} RT from {nanoseconds:.0f} ns, or "
        f"{error**2 * nanoseconds:.0f} ns for 1 RT; "
        f"a gap of {system['gap_kcal_mol']['value'] / opioid.RT_KCAL_MOL:.1f} RT"
    )


def measure(kept: Path) -> Iterator[str]:
    repeat = opioid.todays(kept, 1)
    works = all_works(repeat.out, kept)
    value, least_error = _bennett(works)
    without_one = [_bennett(np.delete(works, r, axis=0))[0] for r in range(REPLICAS)]
    error = max(least_error, np.std(without_one) * np.sqrt(REPLICAS - 1))  # the jackknife's
    gap = _bennett(works[::2])[0] - _bennett(works[1::2])[0]
    yield (
        f"switching: ΔG = {value:.1f} ± {error:.1f} RT from {_NANOSECONDS:.0f} ns, or "
        f"{error**2 * _NANOSECONDS:.0f} ns for 1 RT ({least_error**2 * _NANOSECONDS:.0f} if all "
        f"switches were independent); a gap of {gap:.1f} RT; "
        f"{works.sum(axis=1).mean():.1f} RT lost out and back"
    )
    yield _in_windows(repeat)
