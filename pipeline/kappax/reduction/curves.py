"""The fitted bulk and a site's curve, whether their terms were simulated here or elsewhere."""

import math
from dataclasses import dataclass, replace

import numpy as np

from kappax.reduction.scales import Medium, concentrations, standard_state
from kappax.reduction.values import Json, kcal, log10
from kappax.thermo.estimate import Estimate
from kappax.thermo.scales import Packing
from kappax.thermo.solution import RegularSolution, fit_regular_solution
from kappax.thermo.titration import Z_95, Titration

_POOR_FIT = 0.01
_NEGLIGIBLE_FRACTION = 0.005  # over which κ changes by 2 % at most, short of demixing


@dataclass(frozen=True)
class BulkPoint:
    x: float
    y: Estimate
    ln_wall_density: Estimate
    size: float  # the area or the volume per molecule
    summary: Json


@dataclass(frozen=True)
class FittedBulk:
    solution: RegularSolution | None
    ln_partition: Estimate | None  # against the decoupled state
    packing: Packing
    medium: Medium
    summary: Json

    def is_extrapolated(self, x: float) -> bool:
        sampled = self.packing.fractions
        return not sampled[0] - _NEGLIGIBLE_FRACTION <= x <= sampled[-1] + _NEGLIGIBLE_FRACTION


def _model_warnings(solution: RegularSolution, max_fraction: float) -> list[str]:
    warnings = []
    if solution.concentrations == 1:
        warnings.append(
            "There is one bulk concentration, so the curve is the ideal one (h⁰ taken as 0), and "
            "its errors leave that assumption out. Add bulk systems to measure h⁰."
        )
    if solution.concentrations == 2:
        warnings.append("Two bulk concentrations cannot test the regular solution. Add a third.")
    if solution.fit_probability is not None and solution.fit_probability < _POOR_FIT:
        warnings.append(
            f"The bulk points fit a regular solution poorly (p = {solution.fit_probability:.1g}): "
            "the model fails or their errors are too small. The fit's errors are scaled up to "
            "match. Add replicas to tell which."
        )
    if (span := solution.demixing_range()) and span[0] < max_fraction:
        warnings.append(
            f"h⁰ is above 2RT, so the fitted mixture would demix from x = {span[0]:.2f} to "
            f"{span[1]:.2f}, and the curve is not physical there."
        )
    return warnings


def fit_bulk(
    points: list[BulkPoint],
    temperature: float,
    medium: Medium,
    warnings: list[str],
    *,
    weighted: bool = True,
) -> FittedBulk:
    points = sorted(points, key=lambda point: point.x)
    fractions = [point.x for point in points]
    packing = Packing(fractions, [point.size for point in points])
    summary: Json = {"h0_kcal_mol": None, "log10_P0": None, "points": [p.summary for p in points]}
    if not points:
        return FittedBulk(None, None, packing, medium, summary)
    solution = fit_regular_solution(fractions, [point.y for point in points])
    if not weighted:  # with no errors there is nothing to judge the misfit by
        solution = replace(solution, fit_probability=None)
    warnings += _model_warnings(solution, medium.max_fraction)
    ln_partition = points[0].ln_wall_density - solution.offset
    summary["log10_P0"] = log10(ln_partition)
    summary["h0_kcal_mol"] = kcal(solution.interaction, temperature)
    if solution.concentrations == 1:
        summary["h0_kcal_mol"] = {"value": 0.0, "error": None}
    return FittedBulk(solution, ln_partition, packing, medium, summary)


def _occupancy(titration: Titration, x: float, bulk: FittedBulk) -> Json:
    p_occ, low, high = (float(titration.occupancy(np.array([x]), z)[0]) for z in (0, -Z_95, Z_95))
    kappa = math.exp(titration.ln_kappa(x).value)
    point = {"x": x, "kappa": kappa, "p_occ": p_occ, "low": low, "high": high}
    scales = concentrations(x, p_occ, bulk.medium, bulk.packing)
    return point | scales | {"extrapolated": bulk.is_extrapolated(x)}


def _extrapolation(name: str, claim: str, x: float, bulk: FittedBulk) -> list[str]:
    if not bulk.is_extrapolated(x):
        return []
    sampled = bulk.packing.fractions
    return [
        f"Site {name}: {claim} is extrapolated from the bulk at x = {sampled[0]:.2g} to "
        f"{sampled[-1]:.2g}. Add a system nearer to x = {x:.2g}."
    ]


def _curve(name: str, titration: Titration, bulk: FittedBulk, warnings: list[str]) -> Json:
    highest = _occupancy(titration, titration.fullest_fraction(), bulk)
    half: Json | None = None
    if (x50 := titration.half_occupancy()) is None:
        warnings.append(
            f"Site {name} has no x50: up to x = {titration.max_fraction:g} its occupancy reaches "
            f"only {highest['p_occ']:.2g}."
        )
        warnings += _extrapolation(name, "the highest occupancy", highest["x"], bulk)
    else:
        low, high = (titration.half_occupancy(z) for z in (Z_95, -Z_95))
        half = {"value": x50, "low": low, "high": high}
        half |= concentrations(x50, 0.5, bulk.medium, bulk.packing)
        warnings += _extrapolation(name, f"x50 = {x50:.2g}", x50, bulk)
    return {
        "log10_kappa_trace": log10(titration.ln_kappa(0)),
        "x50": half,
        "highest_occupancy": highest,
        "curve": [_occupancy(titration, x, bulk) for x in titration.curve_fractions().tolist()],
    }


def site_curve(
    name: str,
    ln_site_volume: Estimate | None,
    bulk: FittedBulk,
    temperature: float,
    warnings: list[str],
) -> Json:
    curve: Json = {"log10_kappa_trace": None, "x50": None, "highest_occupancy": None, "curve": []}
    ln_kappa = None
    if ln_site_volume and bulk.solution:
        titration = Titration(bulk.solution, ln_site_volume, bulk.medium.max_fraction)
        curve, ln_kappa = _curve(name, titration, bulk, warnings), titration.ln_kappa(0)
    if bulk.medium.geometry == "solution":
        curve = standard_state(ln_kappa, bulk.packing, temperature) | curve
        warnings += _extrapolation(name, "K_D", 0, bulk) if ln_kappa else []
    return curve
