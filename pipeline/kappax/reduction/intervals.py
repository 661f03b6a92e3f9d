"""An estimate with its 95 % interval, as results.json holds it."""

from kappax.reduction.values import Json
from kappax.thermo.estimate import Estimate


def interval(estimate: Estimate, factor: float = 1) -> Json:
    found = estimate.scaled(factor)
    bounds = {"low": found.bound(-1), "high": found.bound(1)}
    return {"value": found.value, "error": found.error} | bounds
