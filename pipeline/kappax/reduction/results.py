"""Assemble results.json."""

from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from kappax.engine.faults import StoredRun, fault_warnings
from kappax.reduction.bulk import reduce_bulk
from kappax.reduction.curves import FittedBulk
from kappax.reduction.legs import Findings, ReducedLeg, drift_warnings
from kappax.reduction.precision import precision
from kappax.reduction.sites import reduce_site
from kappax.reduction.values import RESULTS_FORMAT, Json, kcal
from kappax.store.plan import GAS_LABEL, Plan
from kappax.store.samples import Store


def _leg_summary(leg: ReducedLeg, temperature: float) -> Json:
    estimates = leg.estimates
    return {
        "name": leg.label,
        "replica": leg.planned.replica,
        "id": leg.planned.id,
        "dG_kcal_mol": {
            "mbar": kcal(estimates.mbar, temperature),
            "bar": kcal(estimates.bar, temperature),
            "sos": kcal(estimates.sos, temperature),
            "ti": kcal(estimates.ti, temperature),
        },
        "samples": sum(leg.profile.samples),
        "independent_samples": round(sum(leg.profile.independent)),
        "least_overlap": None if estimates.overlaps is None else float(estimates.overlaps.min()),
    }


def _cost(legs: list[ReducedLeg]) -> Json:
    """Inside mdrun, of the legs that were reduced."""
    surveys = {leg.attributes.get("survey"): 0.0 for leg in legs}
    for leg in legs:
        key, seconds = leg.attributes.get("survey"), leg.attributes.get("survey_core_seconds")
        surveys[key] = max(surveys[key], seconds or 0)
    return {
        "window_ns": sum(leg.profile.picoseconds for leg in legs) / 1000,
        "window_core_hours": sum(leg.profile.core_seconds for leg in legs) / 3600,
        "survey_core_hours": sum(surveys.values()) / 3600 if all(surveys.values()) else None,
    }


def _engine_warnings(legs: list[ReducedLeg]) -> list[str]:
    return fault_warnings(
        [
            StoredRun(run["versions"]["gromacs"], leg.attributes["kind"], leg.attributes["mdp"])
            for leg in legs
            for run in leg.profile.runs
            if run["versions"] and "mdp" in leg.attributes
        ]
    )


@dataclass(frozen=True)
class Reduction:
    results: Json
    plan: Plan
    bulk: FittedBulk
    legs: list[ReducedLeg]


def reduce_store(store: Store) -> Json:
    return reduce_in_detail(store).results


def reduce_in_detail(
    store: Store, plan: Plan | None = None, findings: Findings | None = None
) -> Reduction:
    plan = plan or store.plan()
    findings = findings or Findings(list(plan.warnings))
    if all(len(bulk.legs) == 1 for bulk in plan.bulk):
        findings.warnings.append(
            "With one replica the errors miss motions slower than a window, and are likely too "
            "small. Use three or more."
        )
    # The matrices are small, and idle BLAS threads would spin on cores that mdrun may be using.
    with threadpool_limits(1):
        bulk = reduce_bulk(store, plan, findings)
        sites = {site.name: reduce_site(store, site, plan, bulk, findings) for site in plan.sites}
    findings.warnings += drift_warnings(findings.legs) + _engine_warnings(findings.legs)
    legs = sorted(findings.legs, key=lambda leg: leg.label == GAS_LABEL)  # the cycle's come first
    results = {
        "format": RESULTS_FORMAT,
        "temperature_K": plan.temperature_K,
        "ligand": plan.ligand,
        "geometry": plan.geometry,
        "complete": findings.complete,
        "warnings": findings.warnings,
        "bulk": bulk.summary,
        "sites": sites,
        "legs": [_leg_summary(leg, plan.temperature_K) for leg in legs],
        "cost": _cost(legs),
        "precision": precision(plan, bulk, sites, findings.warnings),
    }
    return Reduction(results, plan, bulk, legs)
