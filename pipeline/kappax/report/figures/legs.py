"""One leg, with its replicas side by side."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kappax.reduction.diagnostics import POOR_OVERLAP
from kappax.reduction.legs import ReducedLeg
from kappax.reduction.profiles import CONVERGENCE_SHARES
from kappax.report.figures import canvas
from kappax.report.figures.canvas import BLUE, GREY, VERMILION, Panel
from kappax.report.figures.switches import switch_panels
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.units import Floats, rt_in_kcal

_NAMED_REPLICAS = 6


def _pairs(estimates: Sequence[Estimate | None], rt: float) -> tuple[Floats, Floats]:
    """The values and the errors, in kcal/mol."""
    both = rt * np.array([(e.value, e.error) if e else (np.nan, np.nan) for e in estimates])
    return both[:, 0], both[:, 1]


def _style(leg: ReducedLeg) -> dict[str, Any]:
    index = leg.planned.replica - 1
    label = f"replica {index + 1}" if index < _NAMED_REPLICAS else ""
    return {"color": canvas.colour(index), "marker": canvas.marker(index), "label": label}


def _path_axes(axes: Axes, legs: list[ReducedLeg], label: str) -> None:
    path = legs[0].profile.path
    if legs[0].record.transformation == "wall":
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(path[1])), linscale=0.5)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="λ, the strength of the DBC wall", xlim=(0, 1.2))
    elif legs[0].record.transformation == "holding":
        axes.set_xlabel("λ; the wall's strength is λ⁴")
    else:
        axes.set_xlabel("λ: charges to 1, then Lennard-Jones" if path[-1] > 1 else "λ")
    axes.set_ylabel(label)
    canvas.legend(axes)


def _free_energy(axes: Axes, legs: list[ReducedLeg], rt: float) -> None:
    for leg in legs:
        if leg.estimates.along is not None:
            axes.plot(leg.profile.path, rt * leg.estimates.along, **_style(leg))
    _path_axes(axes, legs, "ΔG (kcal/mol)")


def _slope(axes: Axes, legs: list[ReducedLeg], rt: float) -> None:
    for leg in legs:
        axes.errorbar(leg.profile.path, *_pairs(leg.profile.slopes, rt), **_style(leg))
    _path_axes(axes, legs, "dH/dλ (kcal/mol)")


def _overlap(axes: Axes, legs: list[ReducedLeg]) -> None:
    for leg in legs:
        if (overlaps := leg.estimates.overlaps) is not None:
            path = leg.profile.path
            axes.plot((path[1:] + path[:-1]) / 2, overlaps, **_style(leg))
    axes.axhline(POOR_OVERLAP, color=GREY, linestyle="--", linewidth=1)
    axes.set_ylim(bottom=0)
    _path_axes(axes, legs, "overlap")


def _convergence(axes: Axes, legs: list[ReducedLeg], rt: float) -> None:
    for shift, name, style in ((-0.01, "forward", "o-"), (0.01, "backward", "s--")):
        by_share = zip(*(getattr(leg.profile, name) for leg in legs), strict=True)
        means = [combine_replicas(each) if all(each) else None for each in by_share]
        axes.errorbar(
            np.array(CONVERGENCE_SHARES) + shift,
            *_pairs(means, rt),
            fmt=style,
            color=BLUE if shift < 0 else VERMILION,
            label=name,
        )
    axes.set(xlabel="share of each window used", ylabel="ΔG (kcal/mol)", xticks=CONVERGENCE_SHARES)
    canvas.legend(axes)


def _replicas(axes: Axes, legs: list[ReducedLeg], used: Estimate | None, rt: float) -> None:
    numbers = np.array([leg.planned.replica for leg in legs])
    for index, name in enumerate(("mbar", "bar", "sos", "ti")):
        axes.errorbar(
            numbers + 0.12 * (index - 1.5),
            *_pairs([getattr(leg.estimates, name) for leg in legs], rt),
            fmt=canvas.marker(index),
            color=canvas.colour(index),
            label=name.upper(),
        )
    if used:
        mean = used.scaled(rt)
        axes.axhspan(mean.value - mean.error, mean.value + mean.error, color=GREY, alpha=0.15, lw=0)
    axes.set(xlabel="replica", ylabel="ΔG (kcal/mol)", xticks=numbers[:: len(numbers) // 12 + 1])
    axes.set_xlim(numbers.min() - 0.5, numbers.max() + 0.5)
    canvas.legend(axes)


def leg_panels(
    legs: list[ReducedLeg], used: Estimate | None, temperature: float
) -> Iterator[Panel]:
    rt = rt_in_kcal(temperature)
    if used and (walkers := [leg.walked.walker for leg in legs if leg.walked]):
        yield from switch_panels(walkers, used, rt)
        return
    yield Panel("dG", "ΔG along λ, by MBAR.", partial(_free_energy, legs=legs, rt=rt))
    yield Panel("dHdl", "The mean of dH/dλ in each window.", partial(_slope, legs=legs, rt=rt))
    yield Panel(
        "overlap",
        "Overlap of neighbouring windows. Below the dashes it is poor.",
        partial(_overlap, legs=legs),
    )
    yield Panel(
        "convergence",
        "ΔG by BAR from the first and from the last part of each window. They should agree.",
        partial(_convergence, legs=legs, rt=rt),
    )
    yield Panel(
        "replicas",
        "Each replica by each estimator. The band is the value used, with its error.",
        partial(_replicas, legs=legs, used=used, rt=rt),
    )
