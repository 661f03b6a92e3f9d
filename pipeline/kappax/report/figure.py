"""A site's occupancy curve."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kappax.reduction.values import Json

_BLUE, _VERMILION = "#0072B2", "#D55E00"  # told apart with any colour vision
_SCALES = {
    "x": "free mole fraction, x",
    "molarity_M": "free concentration (M)",
    "area_density_per_nm2": "free copies per nm² of leaflet",
    "molarity_total_M": "total concentration (M)",
    "copies_per_receptor_total": "total copies per receptor",
}


def _draw(axes: Axes, site: Json, scale: str) -> None:
    points = [point for point in site["curve"] if point.get(scale)]
    amount, p_occ, low, high, beyond = (
        np.array([point[key] for point in points])
        for key in (scale, "p_occ", "low", "high", "extrapolated")
    )
    axes.fill_between(amount, low, high, color=_BLUE, alpha=0.2, linewidth=0, label="95 % interval")
    axes.plot(amount[~beyond], p_occ[~beyond], color=_BLUE)
    if beyond.any():
        axes.plot(amount, p_occ, color=_BLUE, linestyle=":", label="extrapolated")
    if half := (site["x50"] or {}).get(scale if scale != "x" else "value"):
        axes.plot(half, 0.5, "o", color=_VERMILION, label=f"half at {half:.2g}")
    axes.set(xscale="log", xlim=(amount.min(), amount.max()), ylim=(0, 1))
    axes.set(xlabel=_SCALES[scale], ylabel="occupancy")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")


def occupancy_svgs(site: Json) -> dict[str, bytes]:
    """One for each scale, by its label. No user's text is drawn: matplotlib would read markup."""
    drawn = {}
    for scale, label in _SCALES.items():
        if sum(bool(point.get(scale)) for point in site["curve"]) > 1:
            figure, svg = Figure(figsize=(4.6, 3), layout="constrained"), io.BytesIO()
            _draw(figure.subplots(), site, scale)
            figure.savefig(svg, format="svg", metadata={"Date": None})
            drawn[label] = svg.getvalue()
    return drawn
