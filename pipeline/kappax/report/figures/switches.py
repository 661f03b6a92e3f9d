"""A leg that is sampled by switches."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from kappax.report.figures import canvas
from kappax.report.figures.canvas import BLUE, GREY, VERMILION, Panel
from kappax.thermo.estimate import Estimate
from kappax.thermo.pacing import Trial, last_trial
from kappax.thermo.switching import BACKWARD, FORWARD, Walker

_DIRECTIONS = ((FORWARD, 1, "forward", BLUE), (BACKWARD, -1, "backward", VERMILION))


def _histograms(axes: Axes, walkers: list[Walker], used: Estimate, rt: float) -> None:
    works = rt * np.concatenate([walker.works for walker in walkers]) * [1, -1]
    bins = np.histogram_bin_edges(works, "sqrt").tolist()
    for direction, _, label, colour in _DIRECTIONS:
        axes.hist(works[:, direction], bins, color=colour, alpha=0.5, label=label)
    axes.axvline(rt * used.value, color=GREY, linewidth=1)
    axes.set(xlabel="work (kcal/mol)", ylabel="switches")
    canvas.legend(axes)


def _history(axes: Axes, walkers: list[Walker], used: Estimate, rt: float) -> None:
    for index, walker in enumerate(walkers):
        cycles = np.arange(1, len(walker.works) + 1)
        for direction, sign, label, colour in _DIRECTIONS:
            axes.plot(
                cycles,
                rt * sign * walker.works[:, direction],
                color=colour,
                marker=canvas.marker(index),
                linewidth=0.5,
                label="" if index else label,
            )
    low, high = (rt * (used.value + side * used.error) for side in (-1, 1))
    axes.axhspan(low, high, color=GREY, alpha=0.15, linewidth=0)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="cycle", ylabel="work (kcal/mol)")
    canvas.legend(axes)


def _along(axes: Axes, trial: Trial, rt: float) -> None:
    path = np.subtract(trial.route.knots, trial.route.knots[0])
    for direction, sign, label, colour in _DIRECTIONS:
        work = np.cumsum([0, *trial.works[:, direction].mean(axis=0)])
        axes.plot(path, rt * sign * work, color=colour, marker="o", label=label)
    name = "λ: charges to 1, then Lennard-Jones" if path[-1] > 1 else "λ"
    axes.set(xlabel=name, ylabel="mean work (kcal/mol)")
    canvas.legend(axes)


def switch_panels(walkers: list[Walker], used: Estimate, rt: float) -> Iterator[Panel]:
    yield Panel(
        "works",
        "The works of all switches, with the sign of the backward ones reversed. The two "
        "directions must overlap, and they cross at ΔG, the line.",
        partial(_histograms, walkers=walkers, used=used, rt=rt),
    )
    yield Panel(
        "cycles",
        "The same works in the order of time, with one marker for each walker. They should show "
        "no trend. The band is the value used, with its error.",
        partial(_history, walkers=walkers, used=used, rt=rt),
    )
    yield Panel(
        "along",
        "The mean work between λ = 0 and each λ, in the latest switches. The points are equally "
        "far apart in time, and the two curves part where work is lost.",
        partial(_along, trial=last_trial(walkers), rt=rt),
    )
