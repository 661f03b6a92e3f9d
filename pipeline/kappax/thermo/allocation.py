"""Where windows should lie, and how many samples each should have."""

import math

import numpy as np
from scipy.optimize import brentq

from kappax.units import Floats

_ITERATIONS = 300


def even_cuts(at_start: float, at_end: float, longest: float) -> Floats:
    """Shares of a step in λ that cut it into equal thermodynamic lengths of at most `longest`.

    The arguments are the step's length if the spread of dH/dλ were everywhere that at its start,
    or at its end. In between, the spread is taken to be linear.
    """
    parts = math.ceil((at_start + at_end) / 2 / longest)
    if parts < 2:
        return np.empty(0)
    shares = np.linspace(0, 1, 101)
    length = at_start * shares + (at_end - at_start) * shares**2 / 2
    return np.interp(np.arange(1, parts) / parts, length / length[-1], shares)


def cheapest_counts(spreads: Floats, allowed: Floats, costs: Floats, least: Floats) -> Floats:
    """The counts n ≥ `least` of lowest cost for which `spreads @ (1/n)` is within `allowed`.

    `spreads` has a row for each quantity: its variance if each window had one sample. At the
    optimum, n² is a weighted sum of the rows over the cost. The weights are found by iteration,
    and vanish for quantities that are precise enough anyway.
    """
    weights = (np.sqrt(spreads * costs).sum(axis=1) / allowed) ** 2
    counts = least
    for _ in range(_ITERATIONS):
        counts = np.maximum(least, np.sqrt(weights @ spreads / costs))
        weights = np.maximum(weights * (spreads @ (1 / counts)) / allowed, 1e-100)
    return counts


def within_budget(counts: Floats, costs: Floats, least: Floats, budget: float) -> Floats:
    """Scaled down, as far as `least` lets them, until they cost no more than the budget."""

    def excess(scale: float) -> float:
        return float(costs @ np.maximum(least, scale * counts)) - budget

    scale = 1 if excess(1) <= 0 else 0 if excess(0) >= 0 else brentq(excess, 0, 1)
    return np.maximum(least, scale * counts)
