"""Which lipid fills the site, as the ligand is titrated into the hosts."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from kappax.reduction.values import Json
from kappax.report.figures import canvas
from kappax.report.figures.canvas import GREY, Panel
from kappax.report.figures.curves import X_LABEL
from kappax.units import Floats


def _line(axes: Axes, site: Json, band: list[Floats], colour: str, name: str) -> tuple[Artist, str]:
    x, beyond = (np.array([point[key] for point in site["curve"]]) for key in ("x", "extrapolated"))
    middle, low, high = band
    axes.fill_between(x, low, high, color=colour, alpha=0.13, linewidth=0)
    axes.plot(x, middle, color=colour, linestyle=":")
    axes.set(xlabel=X_LABEL, xlim=(0, x.max()))
    return axes.plot(x, np.where(beyond, np.nan, middle), color=colour)[0], name


def _shares(axes: Axes, site: Json) -> None:
    drawn = [
        (name, each, canvas.colour(i)) for i, (name, each) in enumerate(site["lipids"].items())
    ]
    named = []
    for name, each, colour in (*drawn, ("empty", site["empty"], GREY)):
        band = [
            np.array([point[key] for point in each["curve"]]) for key in ("p_occ", "low", "high")
        ]
        named.append(_line(axes, site, band, colour, name))
    axes.set(ylabel="occupancy", ylim=(-0.01, 1.01))
    canvas.legend(axes, named)


def _selectivities(axes: Axes, site: Json) -> None:
    named = []
    for index, (name, each) in enumerate(list(site["lipids"].items())[:-1]):
        found = [point["ln_selectivity"] for point in each["curve"]]
        value, error = (np.array([point[key] for point in found]) for key in ("value", "error"))
        band = [value + side * error for side in (0, -1, 1)]
        named.append(_line(axes, site, band, canvas.colour(index), name))
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(ylabel="ln selectivity")
    canvas.legend(axes, named)


def lipid_panels(site: Json) -> Iterator[Panel]:
    if site.get("lipids"):
        caption = "Who fills the site, with 95 % bands. Dotted parts are extrapolated."
        yield Panel("lipids", caption, partial(_shares, site=site))
        caption = f"Selectivity over {list(site['lipids'])[-1]}. Bands are one standard error."
        yield Panel("selectivity", caption, partial(_selectivities, site=site))
