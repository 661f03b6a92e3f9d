"""What all figures share: size, colours, and their way to SVG."""

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

# Okabe and Ito's, told apart with any colour vision. Lines differ in their dashes too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION, GREEN = COLOURS[:3]
GREY = "#666666"
MARKERS = "os^Dv<>"
_LONGEST_LABEL = 24
_LEFT, _RIGHT, _BOTTOM, _HEIGHT, _DIGIT = 0.175, 0.96, 0.16, 0.71, 0.022  # shares of the figure
_TICK_CHARACTERS = 4  # that the left margin has room for


@dataclass(frozen=True)
class Panel:
    name: str  # part of its file's name
    caption: str
    draw: Callable[[Axes], None]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def legend(axes: Axes, named: Sequence[tuple[Artist, str]] = ()) -> None:
    """Above the plot, where it hides nothing. `named` is for users' text, which is never markup."""
    handles, labels = axes.get_legend_handles_labels()
    handles += [artist for artist, _ in named]
    labels += [
        name[: _LONGEST_LABEL - 1] + "…" * (len(name) >= _LONGEST_LABEL) for _, name in named
    ]
    if not handles:
        return
    columns = 4 if (width := sum(map(len, labels))) < 20 else 3 if width < 42 else 2
    drawn = axes.legend(
        handles, ["-"] * len(handles), loc="lower left", bbox_to_anchor=(-0.03, 0.98), ncols=columns
    )
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def logarithmic_x(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(lambda value, _: _power_of_ten(value))


def _power_of_ten(value: float) -> str:
    """Without mathtext, which takes longer than all the rest of a figure."""
    mantissa, exponent = f"{value:.0e}".split("e")
    if abs(int(exponent)) < 3:
        return f"{value:g}"
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if mantissa == "1" else f"{mantissa}×{power}"


def _make_room_for_ticks(axes: Axes) -> None:
    """Long numbers would push the axis's label out. A layout engine would be far slower."""
    if axes.axison and axes.get_yscale() == "linear":
        ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))
        if (more := max(map(len, ticks), default=0) - _TICK_CHARACTERS) > 0:
            left = _LEFT + more * _DIGIT
            axes.set_position((left, _BOTTOM, _RIGHT - left, _HEIGHT))


def svg_of(panel: Panel) -> str:
    style = {
        "font.size": 9.5,
        "svg.fonttype": "none",
        "svg.hashsalt": "kappax",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
        "legend.fontsize": 8.5,
        "legend.columnspacing": 1.0,
        "legend.handletextpad": 0.4,
        "legend.labelspacing": 0.2,
        "lines.markersize": 4,
        "lines.linewidth": 1.4,
    }
    text = io.StringIO()
    with mpl.rc_context(mpl.rcParamsDefault | style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # the reader's fonts draw the text
        figure = Figure(figsize=(3.9, 2.9))
        axes = figure.add_axes((_LEFT, _BOTTOM, _RIGHT - _LEFT, _HEIGHT))
        axes.locator_params(nbins=5)
        panel.draw(axes)
        _make_room_for_ticks(axes)
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None, "Type": None})
    return text.getvalue()
