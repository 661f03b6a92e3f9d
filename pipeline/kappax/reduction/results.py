"""Assemble results.json."""

from threadpoolctl import threadpool_limits

from kappax.reduction.bulk import reduce_bulk
from kappax.reduction.legs import Findings, ReducedLeg
from kappax.reduction.sites import reduce_site
from kappax.reduction.values import RESULTS_FORMAT, Json, kcal
from kappax.store.plan import GAS_LABEL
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
        "samples": leg.samples,
        "independent_samples": leg.independent,
        "least_overlap": None if estimates.overlaps is None else float(estimates.overlaps.min()),
    }


def reduce_store(store: Store) -> Json:
    plan = store.plan()
    findings = Findings(list(plan.warnings))
    if all(len(bulk.legs) == 1 for bulk in plan.bulk):
        findings.warnings.append(
            "With one replica the errors miss motions slower than a window, and are likely too "
            "small. Use three or more."
        )
    # The matrices are small, and idle BLAS threads would spin on cores that mdrun may be using.
    with threadpool_limits(1):
        bulk = reduce_bulk(store, plan, findings)
        sites = {site.name: reduce_site(store, site, plan, bulk, findings) for site in plan.sites}
    legs = sorted(findings.legs, key=lambda leg: leg.label == GAS_LABEL)  # the cycle's come first
    return {
        "format": RESULTS_FORMAT,
        "temperature_K": plan.temperature_K,
        "ligand": plan.ligand,
        "geometry": plan.geometry,
        "complete": findings.complete,
        "warnings": findings.warnings,
        "bulk": bulk.summary,
        "sites": sites,
        "legs": [_leg_summary(leg, plan.temperature_K) for leg in legs],
    }
