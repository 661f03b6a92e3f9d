"""Occupancy and κ against concentration, and the bulk's fit."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from kappax.reduction.curves import FittedBulk
from kappax.reduction.values import Json
from kappax.report.figures import canvas
from kappax.report.figures.canvas import BLUE, GREY, VERMILION, Panel
from kappax.thermo.estimate import student_95
from kappax.units import Floats, rt_in_kcal

_WEAK = 0.3  # of occupancy, at the top of the band
X_LABEL = "free mole fraction, x"
_OTHER_SCALES = {
    "molarity_M": "free concentration (M)",
    "area_density_per_nm2": "free copies per nm² of leaflet",
    "molarity_total_M": "total concentration (M)",
    "copies_per_receptor_total": "total copies per receptor",
}


def _columns(site: Json, scale: str, *keys: str) -> list[Floats]:
    points = [point for point in site["curve"] if point.get(scale)]
    return [np.array([point[key] for point in points]) for key in (scale, *keys)]


def line_with_extrapolation(axes: Axes, x: Floats, y: Floats, beyond: Floats) -> None:
    axes.plot(x, np.where(beyond, np.nan, y), color=BLUE)
    if beyond.any():
        axes.plot(x, y, color=BLUE, linestyle=":", label="extrapolated")


def _occupancy_axes(axes: Axes, label: str, amounts: Floats, *, logarithmic: bool) -> None:
    """For what is drawn already. A weak site would be a flat line on a scale up to 1."""
    if logarithmic:
        canvas.logarithmic_x(axes)
    top = highest if 0 < (highest := axes.dataLim.ymax) < _WEAK else 1
    axes.set(xlim=(amounts.min() * logarithmic, amounts.max()), ylim=(-0.01 * top, 1.01 * top))
    axes.set(xlabel=label, ylabel="occupancy")
    if top < 0.05:  # whose ticks would push the label off the figure
        unit = 10.0 ** math.floor(math.log10(top))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value / unit:g}")
        axes.set(ylabel=f"occupancy, in units of {unit:g}")


def _occupancy(axes: Axes, site: Json, scale: str, label: str, *, logarithmic: bool) -> None:
    amount, p_occ, low, high, beyond = _columns(site, scale, "p_occ", "low", "high", "extrapolated")
    axes.fill_between(amount, low, high, color=BLUE, alpha=0.2, linewidth=0, label="95 %")
    line_with_extrapolation(axes, amount, p_occ, beyond)
    if half := (site["x50"] or {}).get(scale if scale != "x" else "value"):
        name = "x50 =" if scale == "x" else "half at"
        axes.plot(half, 0.5, "o", color=VERMILION, label=f"{name} {half:.2g}", clip_on=False)
    _occupancy_axes(axes, label, amount, logarithmic=logarithmic)
    canvas.legend(axes)


def _kappa(axes: Axes, site: Json) -> None:
    x, *kappas, beyond = _columns(site, "x", "kappa", "kappa_low", "kappa_high", "extrapolated")
    middle, low, high = np.log10(np.maximum(kappas, 1e-300))
    axes.fill_between(x, low, high, color=BLUE, alpha=0.2, lw=0, label="95 %")
    line_with_extrapolation(axes, x, middle, beyond)
    axes.set(xlabel=X_LABEL, ylabel="log₁₀ κ", xlim=(0, x.max()))
    canvas.legend(axes)


def _wall_dependence(axes: Axes, rows: list[Json]) -> None:
    walls = [row["dbc_wall_A"] for row in rows]
    values, errors = ([row["log10_factor"][key] for row in rows] for key in ("value", "error"))
    axes.errorbar(walls, values, errors, fmt="o-", color=BLUE)
    axes.set(xlabel="DBC wall (Å)", ylabel="change in log₁₀ κ(0)")


def wall_panels(pose: Json) -> Iterator[Panel]:
    if rows := pose["wall_dependence"]:
        caption = "What a tighter wall would do to κ. A well-defined site levels off to the right."
        yield Panel("wall", caption, partial(_wall_dependence, rows=rows))


def site_panels(site: Json) -> Iterator[Panel]:
    if not site["curve"]:
        return
    draw = partial(_occupancy, site=site, scale="x", label=X_LABEL)
    yield Panel(
        "occupancy-log", "Occupancy, on a logarithmic axis.", partial(draw, logarithmic=True)
    )
    yield Panel("occupancy", "Occupancy, on a linear axis.", partial(draw, logarithmic=False))
    yield Panel(
        "kappa",
        "κ(x), the odds of occupancy over x.",
        partial(_kappa, site=site),
    )
    for scale, label in _OTHER_SCALES.items():
        if sum(bool(point.get(scale)) for point in site["curve"]) > 1:
            other = partial(draw, scale=scale, label=label, logarithmic=True)
            yield Panel(f"occupancy-{scale}", f"Occupancy against {label}.", other)


def _all_sites(axes: Axes, sites: Json, *, logarithmic: bool) -> None:
    named, amounts = [], []
    for index, (name, site) in enumerate(sites.items()):
        x, p_occ, low, high, beyond = _columns(site, "x", "p_occ", "low", "high", "extrapolated")
        colour, dashes = canvas.colour(index), ("-", "--", "-.")[index % 3]
        axes.fill_between(x, low, high, color=colour, alpha=0.13, linewidth=0)
        axes.plot(x, p_occ, color=colour, linestyle=":", linewidth=1)
        (line,) = axes.plot(x, np.where(beyond, np.nan, p_occ), color=colour, linestyle=dashes)
        named.append((line, name))
        if site["x50"]:
            axes.plot(site["x50"]["value"], 0.5, "o", color=colour, clip_on=False)
        amounts.append(x)
    _occupancy_axes(axes, X_LABEL, np.concatenate(amounts), logarithmic=logarithmic)
    canvas.legend(axes, named[:6])


def all_site_panels(sites: Json, *, are_alike: bool) -> Iterator[Panel]:
    if 1 < len(drawn := {name: site for name, site in sites.items() if site["curve"]}) <= 6:
        caption = "All sites, with 95 % bands. A circle marks x50. Dotted parts are extrapolated."
        caption += "" if are_alike else " They are not defined alike: see the warnings."
        yield Panel("occupancy-log", caption, partial(_all_sites, sites=drawn, logarithmic=True))
        linear = partial(_all_sites, sites=drawn, logarithmic=False)
        yield Panel("occupancy", "The same, on a linear axis.", linear)


def _fit(axes: Axes, bulk: FittedBulk, rt: float, *, residuals: bool) -> None:
    assert bulk.solution
    points = bulk.summary["points"]
    x = np.array([point["x"] for point in points])
    y, errors = (rt * np.array([p["y"][key] for p in points]) for key in ("value", "error"))
    grid = np.linspace(0, max(1.1 * x.max(), 0.02), 50)
    fitted, variance = bulk.solution.at(grid)
    reach = student_95(np.array(bulk.solution.freedom))
    line, band = rt * fitted * (not residuals), reach * rt * np.sqrt(variance)
    axes.fill_between(grid, line - band, line + band, color=GREY, alpha=0.15, lw=0, label="95 %")
    axes.plot(grid, line, color=GREY, label="fit")
    y -= rt * bulk.solution.at(x)[0] * residuals
    axes.errorbar(x, y, errors, fmt="o", color=BLUE, capsize=2, label="simulated")
    axes.set(xlabel="mole fraction, x", ylabel=f"{'residual' if residuals else 'RT·y'} (kcal/mol)")
    canvas.legend(axes)


def bulk_panels(bulk: FittedBulk, temperature: float) -> Iterator[Panel]:
    if not bulk.solution:
        return
    draw = partial(_fit, bulk=bulk, rt=rt_in_kcal(temperature))
    caption = "The excess chemical potential: −ΔG bulk, corrected for each system's walls and size."
    yield Panel("fit", caption, partial(draw, residuals=False))
    if len(bulk.summary["points"]) > 2:
        caption = "The points less the regular solution. Bars are one standard error."
        yield Panel("residuals", caption, partial(draw, residuals=True))
