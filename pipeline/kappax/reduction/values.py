"""Estimates as results.json holds them."""

import math
from typing import Any

from kappax.thermo.estimate import Estimate
from kappax.units import rt_in_kcal

Json = dict[str, Any]
RESULTS_FORMAT = 1


def plain(estimate: Estimate | None, factor: float = 1) -> Json | None:
    if estimate is None:
        return None
    scaled = estimate.scaled(factor)
    return {"value": scaled.value, "error": scaled.error}


def kcal(in_rt: Estimate | None, temperature: float) -> Json | None:
    return plain(in_rt, rt_in_kcal(temperature))


def log10(natural: Estimate | None) -> Json | None:
    return plain(natural, 1 / math.log(10))
