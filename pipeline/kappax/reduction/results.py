"""Assemble results.json."""

from collections.abc import Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from kappax.engine.faults import StoredRun, fault_warnings
from kappax.reduction.bulk import reduce_bulk
from kappax.reduction.comparison import Comparison, unlike_sites, usual_comparisons
from kappax.reduction.curves import FittedBulk
from kappax.reduction.equilibration import Equilibration, equilibrations
from kappax.reduction.exchange.bulk import reduce_exchanged_bulk
from kappax.reduction.exchange.sites import reduce_exchanged_site
from kappax.reduction.legs import Findings, ReducedLeg, drift_remarks
from kappax.reduction.neighbours import Pair, paired
from kappax.reduction.precision import SiteResult, precision
from kappax.reduction.remarks import merged
from kappax.reduction.sites import reduce_sites
from kappax.reduction.values import RESULTS_FORMAT, Json, kcal
from kappax.reduction.verdict import verdict
from kappax.store.plan import GAS_LABEL, Plan
from kappax.store.samples import Store
from kappax.thermo.estimate import Estimate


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
        "start": leg.record.start,
        "sampler": leg.record.sampler,
    }


def _seconds_before_windows(legs: list[ReducedLeg]) -> float | None:
    """Unknown if any survey's is."""
    surveys = {leg.record.survey: 0.0 for leg in legs}
    for record in (leg.record for leg in legs):
        surveys[record.survey] = max(surveys[record.survey], record.survey_core_seconds or 0)
    own = sum(x.profile.relaxation_core_seconds + x.record.preparation_core_seconds for x in legs)
    return sum(surveys.values()) + own if all(surveys.values()) else None


def _cost(legs: list[ReducedLeg]) -> Json:
    """Inside mdrun, of the legs that were reduced."""
    taken = [leg for leg in legs if leg.record.taken_from]
    before = _seconds_before_windows(legs)
    of_taken = sum(leg.record.taken_core_seconds or leg.profile.core_seconds for leg in taken)
    if before:
        of_taken += before - (
            _seconds_before_windows([x for x in legs if not x.record.taken_from]) or 0
        )
    return {
        "window_ns": sum(leg.profile.picoseconds for leg in legs) / 1000,
        "window_core_hours": sum(leg.profile.core_seconds for leg in legs) / 3600,
        "survey_core_hours": None if before is None else before / 3600,
        "taken_core_hours": of_taken / 3600,
    }


def _engine_warnings(legs: list[ReducedLeg]) -> list[str]:
    return fault_warnings(
        [
            StoredRun(run["versions"]["gromacs"], leg.record.environment, leg.record.mdp)
            for leg in legs
            for run in leg.profile.runs
            if run["versions"] and leg.record.mdp
        ]
    )


_JUDGED = ("converged", "verdict", "core_hours_to_converge")  # alike for two neighbours
_EARLIER_PROTOCOL = (
    "This folder began under the earlier protocol, and goes on under it. A new folder would mend "
    "four things: it defines each site from all surveys, measures it with no other copies of the "
    "ligand, starts replicas from both ends of each leg, and gives intervals that allow for having "
    "few replicas."
)


@dataclass(frozen=True)
class Measurements:
    """All that steering a run needs."""

    bulk: FittedBulk
    sites: Sequence[SiteResult]
    findings: Findings
    pairs: Sequence[Pair] = ()

    @property
    def cost(self) -> Json:
        return _cost(self.findings.legs)


@dataclass(frozen=True)
class Reduction:
    results: Json
    plan: Plan
    bulk: FittedBulk
    legs: list[ReducedLeg]
    means: dict[str, Estimate]  # of each leg's replicas, by its label
    definitions: dict[str, list[Json]]  # each site's poses, as its definition file holds them
    are_alike: bool  # the definitions of all sites
    bilayers: list[Equilibration]


def measure(store: Store, plan: Plan, findings: Findings) -> Measurements:
    # The matrices are small, and idle BLAS threads would spin on cores that mdrun may be using.
    with threadpool_limits(1):
        if plan.host:
            bulk, points = reduce_exchanged_bulk(store, plan, findings)
            filled = [reduce_exchanged_site(store, s, plan, points, findings) for s in plan.sites]
            return Measurements(bulk, filled, findings)
        bulk = reduce_bulk(store, plan, findings)
        sites, pairs = paired(reduce_sites(store, plan, findings))
        findings.remarks += [remark for pair in pairs for remark in pair.remarks(bulk)]
        return Measurements(bulk, sites, findings, pairs)


def _definitions(store: Store, plan: Plan) -> dict[str, list[Json]]:
    """They are known as soon as the surveys have ended."""
    found = {}
    for site in plan.sites:
        firsts = [pose.site_legs[0].id for pose in site.poses]
        poses = [store.leg(leg).get("definition") for leg in firsts if store.has_leg(leg)]
        if len(known := list(filter(None, poses))) == len(firsts):
            found[site.name] = known
    return found


def compare_in_store(store: Store, a: str, b: str) -> Json:
    measured = measure(store, plan := store.plan(), findings := Findings())
    findings.remarks += drift_remarks(findings.legs)
    findings.remarks += [x for each in equilibrations(store, plan) for x in each.remarks()]
    sites, warnings = {site.planned.name: site for site in measured.sites}, list[str]()
    for name in (a, b):
        sites[name].results(plan, measured.bulk, warnings)
    comparison = Comparison(sites[a], sites[b], findings)
    return comparison.results(plan, measured.bulk, warnings + _engine_warnings(findings.legs))


def _judged(site: SiteResult, plan: Plan, measured: Measurements) -> Json:
    """On its own κ, even where the run aims at a difference."""
    is_compared = site.planned.name in plan.compared
    aimed = plan.model_copy(update={"compared": []}) if is_compared else plan
    judged = verdict(site, aimed, measured.bulk, measured.sites, measured.findings)
    if is_compared and plan.goal and not judged["converged"]:
        judged["verdict"] += " The run aims at ΔΔG, so to converge κ itself, leave out compare."
    return judged


def reduce_store(store: Store) -> Json:
    return reduce_in_detail(store).results


def reduce_in_detail(store: Store) -> Reduction:
    plan = store.plan()
    findings = Findings([*plan.warnings, *[_EARLIER_PROTOCOL] * (plan.revision == 1)])
    if not plan.sites and all(len(bulk.legs) == 1 for bulk in plan.bulk):  # or a verdict says so
        findings.warnings.append(
            "With one replica the errors miss motions slower than a window, and are likely too "
            "small. Use four or more."
        )
    measured, warnings, sites = measure(store, plan, findings), findings.warnings, {}
    findings.remarks += drift_remarks(findings.legs)
    bilayers = equilibrations(store, plan)
    findings.remarks += [remark for each in bilayers for remark in each.remarks()]
    for site in measured.sites:
        judged = _judged(site, plan, measured)
        sites[site.planned.name] = judged | site.results(plan, measured.bulk, warnings) | judged
    unlike, of_engine = unlike_sites(plan, findings), _engine_warnings(findings.legs)
    warnings += unlike + merged(findings.remarks) + of_engine
    comparisons = usual_comparisons(plan, measured.sites, findings)
    legs = sorted(findings.legs, key=lambda leg: leg.label == GAS_LABEL)  # the cycle's come first
    results = {
        "format": RESULTS_FORMAT,
        "temperature_K": plan.temperature_K,
        "ligand": plan.ligand,
        "replaces": plan.host,
        "geometry": plan.geometry,
        "complete": findings.complete,
        "warnings": warnings,
        "bulk": measured.bulk.summary,
        "sites": sites,
        "comparisons": [each.results(plan, measured.bulk, of_engine) for each in comparisons],
        "neighbours": [
            pair.results(plan, measured.bulk) | {key: sites[pair.names[0]][key] for key in _JUDGED}
            for pair in measured.pairs
        ],
        "equilibration": [each.results() for each in bilayers],
        "legs": [_leg_summary(leg, plan.temperature_K) for leg in legs],
        "cost": measured.cost,
        "precision": precision(plan, measured.bulk, measured.sites, warnings),
    }
    means = {label: mean.estimate for label, mean in findings.means.items()}
    definitions = _definitions(store, plan)
    return Reduction(results, plan, measured.bulk, legs, means, definitions, not unlike, bilayers)
