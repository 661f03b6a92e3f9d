"""The fitted bulk and a site's curve, whether their terms were simulated here or elsewhere."""

import math
from dataclasses import dataclass, replace

import numpy as np

from kappax.reduction.values import Json, kcal, log10
from kappax.thermo.estimate import Estimate
from kappax.thermo.solution import RegularSolution, fit_regular_solution
from kappax.thermo.titration import Z_95, Titration, total_fraction

_POOR_FIT = 0.01


@dataclass(frozen=True)
class BulkPoint:
    x: float
    y: Estimate
    ln_wall_density: Estimate
    summary: Json


@dataclass(frozen=True)
class FittedBulk:
    solution: RegularSolution | None
    fractions: list[float]
    max_fraction: float
    summary: Json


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
    max_fraction: float,
    warnings: list[str],
    *,
    weighted: bool = True,
) -> FittedBulk:
    points = sorted(points, key=lambda point: point.x)
    fractions = [point.x for point in points]
    summary: Json = {"h0_kcal_mol": None, "log10_P0": None, "points": [p.summary for p in points]}
    if not points:
        return FittedBulk(None, fractions, max_fraction, summary)
    solution = fit_regular_solution(fractions, [point.y for point in points])
    if not weighted:  # with no errors there is nothing to judge the misfit by
        solution = replace(solution, fit_probability=None)
    warnings += _model_warnings(solution, max_fraction)
    summary["log10_P0"] = log10(points[0].ln_wall_density - solution.offset)
    summary["h0_kcal_mol"] = kcal(solution.interaction, temperature)
    if solution.concentrations == 1:
        summary["h0_kcal_mol"] = {"value": 0.0, "error": None}
    return FittedBulk(solution, fractions, max_fraction, summary)


def _occupancy(titration: Titration, x: float, lipids_per_receptor: float | None) -> Json:
    p_occ, low, high = (float(titration.occupancy(np.array([x]), z)[0]) for z in (0, -Z_95, Z_95))
    kappa = math.exp(titration.ln_kappa(x).value)
    point = {"x": x, "kappa": kappa, "p_occ": p_occ, "low": low, "high": high}
    if lipids_per_receptor:
        point["x_total"] = total_fraction(x, p_occ, lipids_per_receptor)
    return point


def site_curve(
    name: str,
    ln_site_volume: Estimate | None,
    bulk: FittedBulk,
    lipids_per_receptor: float | None,
    warnings: list[str],
) -> Json:
    if ln_site_volume is None or bulk.solution is None:
        return {"log10_kappa_trace": None, "x50": None, "highest_occupancy": None, "curve": []}
    titration = Titration(bulk.solution, ln_site_volume, bulk.max_fraction)
    highest = _occupancy(titration, titration.fullest_fraction(), lipids_per_receptor)
    half: Json | None = None
    if (x50 := titration.half_occupancy()) is None:
        warnings.append(
            f"Site {name} has no x50: up to x = {bulk.max_fraction:g} its occupancy reaches "
            f"only {highest['p_occ']:.2g}."
        )
    else:
        low, high = (titration.half_occupancy(z) for z in (Z_95, -Z_95))
        half = {"value": x50, "low": low, "high": high}
        if lipids_per_receptor:
            half["x_total"] = total_fraction(x50, 0.5, lipids_per_receptor)
        if not bulk.fractions[0] <= x50 <= bulk.fractions[-1]:
            warnings.append(
                f"Site {name}: x50 = {x50:.2g} is extrapolated from the bulk at x = "
                f"{bulk.fractions[0]:.2g} to {bulk.fractions[-1]:.2g}. Add a system nearer to it."
            )
    fractions = titration.curve_fractions().tolist()
    return {
        "log10_kappa_trace": log10(titration.ln_kappa(0)),
        "x50": half,
        "highest_occupancy": highest,
        "curve": [_occupancy(titration, x, lipids_per_receptor) for x in fractions],
    }
