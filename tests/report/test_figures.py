import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from kappax.report.figures.canvas import Panel, svg_of
from kappax.report.figures.curves import _occupancy_axes


@pytest.mark.parametrize(
    ("highest", "top", "label", "tick"),
    [
        (0.6, 1, "occupancy", None),
        (0.2, 0.2, "occupancy", None),
        (4e-5, 4e-5, "occupancy, in units of 1e-05", "4"),
    ],
)
def test_a_weak_site_gets_an_axis_on_which_its_curve_shows(highest, top, label, tick):
    axes, x = Figure().add_subplot(), np.linspace(0.01, 0.5)
    axes.plot(x, highest * x / 0.5)
    _occupancy_axes(axes, "x", x, logarithmic=False)
    assert axes.get_ylim()[1] == pytest.approx(top, rel=0.02)
    assert axes.get_ylabel() == label
    if tick:
        assert axes.yaxis.get_major_formatter()(highest, 0) == tick


@pytest.mark.parametrize("span", [1, 0.05, 0.0005])
def test_long_numbers_leave_the_label_of_the_axis_in_the_picture(span):
    svg = svg_of(Panel("", "", lambda axes: axes.set(ylim=(-span, span), ylabel="label")))
    baseline = float(re.search(r'x="(\S+)"[^>]*>label<', svg)[1])
    assert baseline > 7  # points, which is the height of its letters
