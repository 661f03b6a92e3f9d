"""Independent campaigns of κ(0) for the μ-opioid site, today and at the first release."""

import math
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from figures import budget
from helpers import shared_data
from kappax.scheduling.clusters.local import usable_cores
from kappax.store.samples import Store
from kappax.units import rt_in_kcal
from releases import TODAY, at_commit

RELEASE = "6fb09be"
LIBRARY = "bulk-library"  # of its own, so that nothing is taken from the campaigns of the user
CAMPAIGNS, RELEASED_REPEATS = 4, 5
TARGET_KCAL_MOL, RT_KCAL_MOL = 0.5, rt_in_kcal(300)
# With no other cholesterol, so that both ask the same question of one site and one bilayer.
AT_TRACE = ("--site-fraction", 0, "--fractions", 0)
TODAYS_KEYS = {
    "sampling.target_error": f"{TARGET_KCAL_MOL} kcal/mol",
    "sampling.equilibration": "1 ns",
    "sampling.survey": "2 ns",
    "sampling.bulk_survey": "1 ns",
} | budget("KAPPAX_OPIOID_BUDGET")
_BAROSTAT = "barostat.mdp"
# One replica, with windows as long as that release's pilots.
_RELEASED_KEYS = {
    "replicas": 1,
    "sampling.equilibration": "0.4 ns",
    "sampling.survey": "0.4 ns",
    "sampling.window": "200 ps",
}


@dataclass(frozen=True)
class Repeat:
    out: Path
    results: dict
    build_seconds: float


def _arguments() -> tuple[object, ...]:
    where = ("--chain", "A", "--residues", "65-347", "--ligand", "CLR 404", "--name", "mu-opioid")
    return (shared_data("structures") / "5c1m.pdb", *where, *AT_TRACE)


def todays_build(kept: Path, seed: int) -> tuple[Path, float]:
    folder = kept / f"opioid/build-{seed}"
    return folder, TODAY.build(folder, *_arguments(), "--seed", seed)


def todays(kept: Path, seed: int) -> Repeat:
    (folder, seconds), out = todays_build(kept, seed), kept / f"opioid/today-{seed}"
    results = TODAY.run(folder / "campaign.toml", out, TODAYS_KEYS, kept / LIBRARY)
    return Repeat(out, results, seconds)


def released_build(kept: Path) -> tuple[Path, float]:
    """With today's lipid models, since y is comparable only within one force field."""
    source, _ = todays_build(kept, 1)
    (force_field := kept / "opioid/force-field").mkdir(exist_ok=True)
    for name in ("martini3.itp", "molecules.itp"):
        shutil.copy(source / "sites/mu-opioid" / name, force_field)
    folder = kept / "opioid/build-released"
    seconds = at_commit(RELEASE, kept).build(folder, *_arguments(), "--force-field", force_field)
    (folder / _BAROSTAT).write_text("nstpcouple = 8\n")  # today's GROMACS refuses its 10
    return folder, seconds


def released(build: tuple[Path, float], kept: Path, seed: int) -> Repeat:
    (folder, seconds), out = build, kept / f"opioid/released-{seed}"
    keys = _RELEASED_KEYS | {"seed": seed, "mdp": str(folder / _BAROSTAT)}
    results = at_commit(RELEASE, kept).run(folder / "campaign.toml", out, keys, out)
    return Repeat(out, results, seconds)


def first_window(out: Path, kind: str, lennard_jones: float = 0, replica: int = 1) -> Path:
    """The folder of its first run, in a replica of the "bulk" or the "site" leg."""
    return next(out.glob(f"runs/{kind}-r{replica}-*/*vdw{lennard_jones:.4f}/0-*[0-9]"))


def _on_all_cores(repeat: Callable[[Path, int], Repeat], kept: Path, count: int) -> list[Repeat]:
    with ThreadPoolExecutor(usable_cores()) as pool:
        return list(pool.map(partial(repeat, kept), range(1, count + 1)))


def all_todays(kept: Path) -> list[Repeat]:
    for seed in range(1, CAMPAIGNS + 1):  # in turn, since each is timed
        todays_build(kept, seed)
    return _on_all_cores(todays, kept, CAMPAIGNS)


def all_released(kept: Path) -> list[Repeat]:
    return _on_all_cores(partial(released, released_build(kept)), kept, RELEASED_REPEATS)


def legs(repeat: Repeat, kind: str) -> list[dict]:
    """The results of each replica of the "bulk" or the "site" leg."""
    return [leg for leg in repeat.results["legs"] if leg["name"].startswith(kind)]


def nanoseconds(repeat: Repeat, leg: dict) -> float:
    return leg["samples"] * Store.open(repeat.out).plan().settings["sampling"]["interval"] / 1000


def ln_kappa(repeat: Repeat) -> tuple[float, float]:
    """At trace, with its error."""
    (site,) = repeat.results["sites"].values()
    value, error = site["log10_kappa_trace"].values()
    return math.log(10) * value, math.log(10) * error
