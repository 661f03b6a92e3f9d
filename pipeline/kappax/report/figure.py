"""A site's occupancy curve."""

import io

from matplotlib.figure import Figure

from kappax.reduction.values import Json

_BLUE, _VERMILION = "#0072B2", "#D55E00"  # told apart with any colour vision


def occupancy_svg(site: Json) -> bytes:
    """No user's text is drawn, since matplotlib would read it as markup."""
    x, p_occ, low, high = ([p[key] for p in site["curve"]] for key in ("x", "p_occ", "low", "high"))
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(x, low, high, color=_BLUE, alpha=0.2, linewidth=0, label="95 % interval")
    axes.plot(x, p_occ, color=_BLUE)
    if x50 := site["x50"]:
        axes.plot(x50["value"], 0.5, "o", color=_VERMILION, label=f"x50 = {x50['value']:.2g}")
    axes.set(xscale="log", xlim=(x[0], x[-1]), ylim=(0, 1))
    axes.set(xlabel="free mole fraction of the ligand, x", ylabel="occupancy")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return svg.getvalue()
