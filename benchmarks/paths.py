"""Other ways to take a cholesterol out of its site, ranked by switching it out and back in.

The work that such a cycle loses, times the time of one way, is about the time that windows along
that path would need for an error of 1 RT.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.stats import sem

import opioid
from helpers import RT
from kappax.engine import runner
from kappax.errors import SimulationError
from windows import options_of, run_on, topology_of

CYCLES, ONE_WAY_PS = 12, 240
_SHRUNK = 0.6  # of a bead's diameter
_PRESET = (0, 0.2, 0.4, 0.55, 0.675, 0.75, 0.8, 0.85, 0.9, 1)
# The repulsion is linear in λ, so these let the diameter fall at an even pace.
_EVEN_SHRINKING = tuple((1 - np.linspace(1, _SHRUNK, 13) ** 12) / (1 - _SHRUNK**12))
_WHOLE, _SMALL, _GONE = "w", "s", "-"


@dataclass(frozen=True)
class Step:
    """A shape has one letter for each bead, from the head to the tail."""

    before: str
    after: str
    lambdas: tuple[float, ...]
    share: float  # of the time


def _in_turn(*shapes: str) -> list[Step]:
    shapes = (9 * _WHOLE, *shapes, 9 * _GONE)
    return [Step(*pair, _PRESET, 1 / (len(shapes) - 1)) for pair in pairwise(shapes)]


(FADING,) = _in_turn()
PATHS = {
    "fading, as in the preset": [FADING],
    "shrinking, then fading": [
        Step(9 * _WHOLE, 9 * _SMALL, _EVEN_SHRINKING, 2 / 3),
        Step(9 * _SMALL, 9 * _GONE, _PRESET, 1 / 3),
    ],
    "from the tail to the head": _in_turn("wwwwwww--", "www-ww---"),
}


def _in_both_states(terms: str) -> str:
    """grompp wants the bonded terms of perturbed beads written out twice."""
    for section, atoms in (("bonds", 2), ("constraints", 2), ("angles", 3), ("dihedrals", 4)):
        lines = re.search(rf"\[ {section} \]\n(.*?)\n\n", terms, re.S)[1]
        twice = (" ".join([line, *line.split()[atoms + 1 :]]) for line in lines.splitlines())
        terms = terms.replace(lines, "\n".join(twice), 1)
    return terms


def _perturbed(topology: str, step: Step) -> str:
    """Each bead type gets a small form, and all share one that feels nothing."""
    types = re.search(r"\[ atomtypes \]\n(.*?)\n\n", topology, re.S)[1]
    pairs = re.search(r"\[ nonbond_params \]\n(.*?)\n\n", topology, re.S)[1]
    atoms = re.search(r"KAPPAX_TAGGED 1\n\n\[ atoms \]\n(.*?)\n\n", topology, re.S)
    new_types = [f"small{line}" for line in types.splitlines()] + ["gone 72 0 A 0 0"]
    new_pairs = {
        f"small{one} {other} 1 {float(sigma) * _SHRUNK} {epsilon}"
        for first, second, _, sigma, epsilon in map(str.split, pairs.splitlines())
        for one, other in ((first, second), (second, first))
    }
    lines = []
    for line, *letters in zip(atoms[1].splitlines(), step.before, step.after, strict=True):
        number, own, *rest, charge, mass = line.split()
        a, b = ({_WHOLE: own, _SMALL: f"small{own}", _GONE: "gone"}[x] for x in letters)
        lines.append(" ".join([number, a, *rest, charge, mass, b, charge, mass]))
    text = topology[: atoms.start(1)] + "\n".join(lines) + _in_both_states(topology[atoms.end(1) :])
    text = text.replace(types, "\n".join([types, *new_types]))
    return text.replace(pairs, "\n".join([pairs, *sorted(new_pairs)]))


def work_of(window: Path, start: Path, folder: Path, step: Step, way: int, seed: int) -> float:
    """In RT. The run goes on from the one in `start`."""
    usual = options_of(window)
    steps, lambdas = round(step.share * ONE_WAY_PS / float(usual["dt"])), step.lambdas[::way]
    options = {k: v for k, v in usual.items() if not re.search("^couple-|lambda|compressed", k)} | {
        "fep-lambdas": " ".join(f"{value:.8f}" for value in lambdas),
        "calc-lambda-neighbors": "0",
        "init-lambda": "0",
        "delta-lambda": f"{1 / steps:.12f}",
        "nsteps": str(steps),
        "nstcalcenergy": "5",
        "nstdhdl": "5",
        "ld-seed": str(seed),
    }
    (topology := folder.with_suffix(".top")).write_text(
        _perturbed(topology_of(window).read_text(), step)
    )
    run_on(start, folder, window, options, topology)
    slopes = np.loadtxt(folder / runner.DHDL, comments=("#", "@"))[:, 1]
    path = np.interp(np.linspace(0, 1, len(slopes)), np.linspace(0, 1, len(lambdas)), lambdas)
    return float(np.trapezoid(slopes, path)) / RT


def cycles_of(window: Path, steps: list[Step], folder: Path) -> np.ndarray:
    """By cycle, way and step. A crash ends them early."""
    folder.mkdir(parents=True, exist_ok=True)
    works, start = np.zeros((CYCLES, 2, len(steps))), window
    there_and_back = [(way, i) for way in (1, -1) for i in range(len(steps))[::way]]
    for seed, (way, index) in enumerate(CYCLES * there_and_back):
        cycle, run = seed // len(there_and_back), folder / str(seed)
        try:
            works[cycle, int(way < 0), index] = work_of(window, start, run, steps[index], way, seed)
        except SimulationError:
            return works[:cycle]
        start = run
    return works


def measure(kept: Path) -> Iterator[str]:
    window = opioid.first_window(opioid.todays(kept, 1).out, "site")
    for number, (name, steps) in enumerate(PATHS.items()):
        works = cycles_of(window, steps, kept / f"paths/{number}")
        needs = works.sum(axis=(1, 2)) * ONE_WAY_PS / 1000
        by_step = works.sum(axis=1).mean(axis=0).clip(0) * [s.share * ONE_WAY_PS for s in steps]
        yield (
            f"{name}: {needs.mean():.1f} ± {sem(needs):.1f} ns for 1 RT, or "
            f"{np.sqrt(by_step).sum() ** 2 / 1000:.1f} with the best shares of the time; "
            f"ΔG = {(works[:, 0] - works[:, 1]).sum(axis=1).mean() / 2:.1f} RT; "
            f"{len(works)} of {CYCLES} cycles ran without a crash"
        )
