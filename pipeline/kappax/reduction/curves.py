"""The fitted bulk and a site's curve, whether their terms were simulated here or elsewhere."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from kappax.reduction.scales import Medium, concentrations, standard_state
from kappax.reduction.values import Json, kcal, log10
from kappax.thermo.estimate import Estimate
from kappax.thermo.scales import Packing
from kappax.thermo.site_volume import SitePoint, SiteVolume
from kappax.thermo.solution import RegularSolution, fit_regular_solution
from kappax.thermo.titration import Curve, Titration
from kappax.units import Floats

_POOR_FIT = 0.01
_LARGEST_LOG = 700  # of a float
_NEGLIGIBLE_FRACTION = 0.005  # over which κ changes by 2 % at most, short of demixing


@dataclass(frozen=True)
class BulkPoint:
    x: float
    y: Estimate
    ln_wall_density: Estimate
    size: float  # the area or the volume per molecule
    summary: Json


@dataclass(frozen=True)
class MeasuredBulk:
    """One system, before its replicas are averaged."""

    x: float
    ln_wall_densities: list[Estimate]
    size: float
    summary: Json


@dataclass(frozen=True)
class FittedBulk:
    solution: RegularSolution | None
    ln_partition: Estimate | None  # against the decoupled state
    packing: Packing
    medium: Medium
    summary: Json

    def round_sites(self, per_receptor: int) -> "FittedBulk":
        return replace(self, medium=replace(self.medium, sites_per_receptor=per_receptor))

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


def is_unsampled(x: float, titration: Curve, bulk: FittedBulk) -> bool:
    return bulk.is_extrapolated(x) or x > max(titration.sampled) + _NEGLIGIBLE_FRACTION


def _is_extrapolated(x: float, titration: Curve, bulk: FittedBulk) -> bool:
    """A site with one system is taken to be the same at every x, which has a warning of its own."""
    is_constant = len(titration.sampled) == 1
    return bulk.is_extrapolated(x) if is_constant else is_unsampled(x, titration, bulk)


def _occupancies(titration: Curve, fractions: Floats, bulk: FittedBulk) -> list[Json]:
    ln_kappas = np.array([titration.ln_kappas(fractions, side) for side in (0, -1, 1)])
    kappas, occupancies = (
        np.exp(ln_kappas.clip(max=_LARGEST_LOG)),
        expit(ln_kappas + np.log(fractions)),
    )
    return [
        {"x": x, "kappa": kappa[0], "p_occ": p_occ, "low": low, "high": high}
        | concentrations(x, p_occ, bulk.medium, bulk.packing)
        | {"extrapolated": _is_extrapolated(x, titration, bulk)}
        | {"kappa_low": kappa[1], "kappa_high": kappa[2], "ln_kappa_error": error}
        for x, error, kappa, (p_occ, low, high) in zip(
            fractions.tolist(),
            titration.propagated(fractions).error.tolist(),
            kappas.T.tolist(),
            occupancies.T.tolist(),
            strict=True,
        )
    ]


def _extrapolation(
    name: str, claim: str, x: float, titration: Curve, bulk: FittedBulk
) -> list[str]:
    if not _is_extrapolated(x, titration, bulk):
        return []
    source, key, sampled = "bulk", "bulk.systems", bulk.packing.fractions
    if not bulk.is_extrapolated(x):
        source, key, sampled = "site", "further_systems", titration.sampled
    span = " to ".join(dict.fromkeys(f"{end:.2g}" for end in (min(sampled), max(sampled))))
    return [
        f"Site {name}: {claim} is extrapolated from the {source} at x = {span}. Add a system "
        f"nearer to x = {x:.2g} to {key}."
    ]


def _curve(name: str, titration: Curve, bulk: FittedBulk, warnings: list[str]) -> Json:
    (highest,) = _occupancies(titration, np.array([titration.fullest_fraction()]), bulk)
    half: Json | None = None
    if (x50 := titration.half_occupancy()) is None:
        warnings.append(
            f"Site {name} has no x50: up to x = {titration.max_fraction:g} its occupancy reaches "
            f"only {highest['p_occ']:.2g}."
        )
        warnings += _extrapolation(name, "the highest occupancy", highest["x"], titration, bulk)
    else:
        low, high = (titration.half_occupancy(side) for side in (1, -1))
        half = {"value": x50, "low": low, "high": high}
        half |= concentrations(x50, 0.5, bulk.medium, bulk.packing)
        warnings += _extrapolation(name, f"x50 = {x50:.2g}", x50, titration, bulk)
    return {
        "log10_kappa_trace": log10(titration.ln_kappa(0)),
        "x50": half,
        "highest_occupancy": highest,
        "curve": _occupancies(titration, titration.curve_fractions(), bulk),
    }


def titration_of(volume: SiteVolume | Estimate | None, bulk: FittedBulk) -> Titration | None:
    """A plain estimate is ln V of a site that is the same at every x."""
    if isinstance(volume, Estimate):
        volume = SiteVolume([SitePoint(0, volume)], Estimate(0))
    if not (volume and bulk.solution):
        return None
    return Titration(bulk.solution, volume, bulk.medium.max_fraction)


def site_curve(
    name: str, titration: Curve | None, bulk: FittedBulk, temperature: float, warnings: list[str]
) -> Json:
    curve: Json = {"log10_kappa_trace": None, "x50": None, "highest_occupancy": None, "curve": []}
    ln_kappa = None
    if titration:
        curve, ln_kappa = _curve(name, titration, bulk, warnings), titration.ln_kappa(0)
        if bulk.medium.geometry == "solution":
            warnings += _extrapolation(name, "K_D", 0, titration, bulk)
    if bulk.medium.geometry == "solution":
        curve = standard_state(ln_kappa, bulk.packing, temperature) | curve
    return {"converged": None} | curve
