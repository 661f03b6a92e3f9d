"""A bilayer's area and thickness, from the first equilibration to the end of the survey."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from kappax.reduction.equilibration import Equilibration, series_of
from kappax.report.figures import canvas
from kappax.report.figures.canvas import GREY, Panel

_LABELS = {"area": "area of the box (nm²)", "thickness": "thickness (nm)"}


def _course(axes: Axes, system: Equilibration, quantity: str) -> None:
    for index, record in enumerate(system.replicas):
        times, values = np.array(record.time_ps) / 1000, series_of(record, quantity)
        axes.plot(times, values, color=canvas.colour(index), linewidth=0.7)
    first = system.replicas[0]
    released = -first.equilibration_ps / 1000
    if first.held_ps:
        start = released - first.held_ps / 1000
        axes.axvspan(start, released, color=GREY, alpha=0.35, linewidth=0, label="held")
    axes.axvspan(released, 0, color=GREY, alpha=0.13, linewidth=0, label="equilibration")
    axes.margins(x=0)
    axes.set(xlabel="time from the start of the survey (ns)", ylabel=_LABELS[quantity])
    canvas.legend(axes)


def membrane_panels(system: Equilibration) -> Iterator[Panel]:
    for quantity, found in system.judged.items():
        caption = f"{system.label}: the {quantity} in each replica ({found.state})."
        yield Panel(quantity, caption, partial(_course, system=system, quantity=quantity))
