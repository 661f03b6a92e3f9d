"""Site B against site A: a mutant against its wild type, or one state against another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from kappax.reduction.curves import FittedBulk, is_unsampled
from kappax.reduction.intervals import interval
from kappax.reduction.legs import WHOLE_BULK, Findings
from kappax.reduction.likeness import unlike_definitions
from kappax.reduction.precision import Dependence, Difference, SiteResult
from kappax.reduction.remarks import merged
from kappax.reduction.values import Json
from kappax.reduction.verdict import verdict
from kappax.store.plan import Plan, PlannedSite
from kappax.thermo.comparison import ln_ratio, ln_selectivity_ratios, state_shift
from kappax.thermo.titration import Curve
from kappax.units import rt_in_kcal

_LN_10 = float(np.log(10))


def _numbers(a: Curve, b: Curve, copies: tuple[int, int], bulk: FittedBulk, rt: float) -> Json:
    trace, x = np.zeros(1), np.union1d(a.curve_fractions(), b.curve_fractions())
    (ratio,) = ln_ratio(a, b, trace).estimates()
    of_lipids = {k: v.estimates()[0] for k, v in ln_selectivity_ratios(a, b, trace).items()}
    along = (state_shift(a, b, copies, x).estimates(), ln_ratio(a, b, x).estimates())
    return {
        "log10_ratio_trace": interval(ratio, 1 / _LN_10),
        "ddG_kcal_mol": interval(ratio, -rt),
        "lipids": {
            lipid: {"ln_selectivity_ratio": interval(each), "ddG_kcal_mol": interval(each, -rt)}
            for lipid, each in of_lipids.items()
        },
        "curve": [
            {"x": at, "state_shift_kcal_mol": interval(shift, rt)}
            | {"ddG_kcal_mol": interval(each, -rt)}
            | {"extrapolated": any(is_unsampled(at, curve, bulk) for curve in (a, b))}
            for at, shift, each in zip(x.tolist(), *along, strict=True)
        ],
    }


@dataclass(frozen=True)
class Comparison(Difference):
    """It is judged as a site is, on the legs of both sites and on the error of the difference."""

    findings: Findings

    @property
    def planned(self) -> PlannedSite:
        return self.b.planned

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys([*self.a.labels, *self.b.labels]))

    def curve(self, bulk: FittedBulk) -> Curve | None:
        return self.a.curve(bulk) and self.b.curve(bulk)

    def _own_findings(self, plan: Plan, bulk: FittedBulk) -> Findings:
        """To ΔΔG at trace, a leg that cancels does not matter, nor one at a higher x."""
        variances = {label: x.estimate.error**2 for label, x in self.findings.means.items()}
        rows: list[Dependence] = self.dependences(plan, bulk, variances)
        labels = {label for row in rows for label in row.weights} or set(self.labels)
        labels |= {WHOLE_BULK} if labels & plan.bulk_lists().keys() else set()
        remarks = [remark for remark in self.findings.remarks if remark.label in labels]
        return replace(self.findings, remarks=remarks)

    def _warnings(self, plan: Plan) -> list[str]:
        """Of the whole bulk too, on which the state shift rests."""
        a, b = self.a.planned, self.b.planned
        warnings = unlike_definitions(a, b, self.findings.legs)
        if a.copies != b.copies:
            warnings.append(
                f"The state shift counts {a.copies} of site {a.name} on each receptor, and "
                f"{b.copies} of site {b.name}. For two states, give both the same copies."
            )
        if bool(a.neighbour) != bool(b.neighbour):
            warnings.append(
                f"Only site {(a if a.neighbour else b).name} has a neighbour, so the state shift "
                "counts two sites against one. For two states, give both their neighbour."
            )
        labels = {*self.labels, *plan.bulk_lists(), WHOLE_BULK}
        remarks = [remark for remark in self.findings.remarks if remark.label in labels]
        return warnings + plan.warnings + merged(remarks)

    def results(self, plan: Plan, bulk: FittedBulk, warnings: list[str]) -> Json:
        """`warnings` are any others that bear on the two sites."""
        found: Json = dict.fromkeys(("log10_ratio_trace", "ddG_kcal_mol"))
        found |= {"lipids": {}, "curve": []}
        if (a := self.a.curve(bulk)) and (b := self.b.curve(bulk)):
            copies = self.a.planned.copies, self.b.planned.copies
            found = _numbers(a, b, copies, bulk, rt_in_kcal(plan.temperature_K))
        own, names = self._own_findings(plan, bulk), [self.a.planned.name, self.b.planned.name]
        found |= {"warnings": self._warnings(plan) + warnings}
        aimed = plan.model_copy(update={"compared": names})  # for the cost of reaching the target
        return {"sites": names} | verdict(self, aimed, bulk, [self.a, self.b], own) | found


def usual_comparisons(
    plan: Plan, sites: Sequence[SiteResult], findings: Findings
) -> list[Comparison]:
    """Those that the campaign asks for, or else each site against the first, but its neighbour."""
    by_name = {site.planned.name: site for site in sites}
    beside = {site.neighbour for site in plan.sites[:1]}
    chosen = [by_name[name] for name in plan.compared or [x for x in by_name if x not in beside]]
    return [Comparison(chosen[0], site, findings) for site in chosen[1:]]


def unlike_sites(plan: Plan, findings: Findings) -> list[str]:
    """The report draws all sites together. Each is warned of once, with the first that differs."""
    found: dict[str, str] = {}
    for a, b in combinations(plan.sites, 2):
        for warning in unlike_definitions(a, b, findings.legs):
            found.setdefault(b.name, warning)
    return list(found.values())
