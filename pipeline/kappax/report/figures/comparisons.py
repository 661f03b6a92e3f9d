"""One site against another along x, and the four states of two neighbouring sites."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from kappax.reduction.values import Json
from kappax.report.figures import canvas
from kappax.report.figures.canvas import BLUE, GREY, Panel
from kappax.report.figures.curves import X_LABEL, line_with_extrapolation
from kappax.units import Floats


def _band(axes: Axes, curve: list[Json], key: str, colour: str) -> tuple[Floats, Floats]:
    """Draws the 95 % band, and gives the line that goes with it."""
    x = np.array([point["x"] for point in curve])
    value, low, high = ([point[key][part] for point in curve] for part in ("value", "low", "high"))
    axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.set(xlabel=X_LABEL)
    return x, np.array(value)


def _energy(axes: Axes, curve: list[Json], key: str, label: str) -> None:
    x, value = _band(axes, curve, key, BLUE)
    line_with_extrapolation(axes, x, value, np.array([point["extrapolated"] for point in curve]))
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(ylabel=f"{label} (kcal/mol)", xlim=(0, x.max()))
    canvas.legend(axes)


def difference_panels(comparison: Json) -> Iterator[Panel]:
    if curve := comparison["curve"]:
        a, b = comparison["sites"]
        caption = f"ΔΔG, with its 95 % band. Below zero, {b} binds more strongly than {a}."
        yield Panel("ddg", caption, partial(_energy, curve=curve, key="ddG_kcal_mol", label="ΔΔG"))
        caption = f"If these are two states of one protein: below zero, the ligand favours {b}."
        draw = partial(_energy, curve=curve, key="state_shift_kcal_mol", label="state shift")
        yield Panel("state-shift", caption, draw)


def _states(axes: Axes, pair: Json, *, logarithmic: bool) -> None:
    first, second = (f"only {name}" for name in pair["sites"])
    names, named = {"neither": "neither", "first": first, "second": second, "both": "both"}, []
    for index, (state, name) in enumerate(names.items()):
        colour, dashes = canvas.colour(index), ("-", "--", "-.", ":")[index]
        x, value = _band(axes, pair["curve"], state, colour)
        named.append((axes.plot(x, value, color=colour, linestyle=dashes)[0], name))
    beyond = [point["extrapolated"] for point in pair["curve"]]
    axes.fill_between(x, 0, 1, where=beyond, color=GREY, alpha=0.12, linewidth=0)
    if logarithmic:
        canvas.logarithmic_x(axes)
    axes.set(ylabel="probability", ylim=(-0.01, 1.01), xlim=(x.min() * logarithmic, x.max()))
    canvas.legend(axes, named)


def state_panels(pair: Json) -> Iterator[Panel]:
    if pair["curve"]:
        caption = "Which of the two sites are filled, with 95 % bands. Grey is extrapolated."
        yield Panel("states-log", caption, partial(_states, pair=pair, logarithmic=True))
        linear = partial(_states, pair=pair, logarithmic=False)
        yield Panel("states", "The same, on a linear axis.", linear)
