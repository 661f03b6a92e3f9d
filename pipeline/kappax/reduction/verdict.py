"""Whether a site's result is converged, and if not, what to run and roughly what that costs."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from kappax.reduction.curves import FittedBulk
from kappax.reduction.forecast import core_hours_to_target, seconds_to_prepare
from kappax.reduction.legs import WHOLE_BULK, Findings
from kappax.reduction.precision import Difference, SiteResult
from kappax.reduction.values import Json
from kappax.reduction.walks import LONGER
from kappax.rounding import rough
from kappax.store.plan import Plan
from kappax.units import KJ_PER_KCAL, rt_in_kcal

USUAL_TARGET_KCAL = 0.2  # for a campaign of fixed windows, which states none
_FEWEST_REPLICAS, _ADVISED_REPLICAS = 3, 4
_HEADROOM = 2  # of a budget over the forecast, which may be off by that factor


@dataclass(frozen=True)
class _Shortfall:
    reason: str
    remedy: str
    core_hours: float | None


@dataclass(frozen=True)
class _Evidence:
    site: SiteResult
    plan: Plan
    bulk: FittedBulk
    sites: Sequence[SiteResult]  # all of the campaign, which one command runs together
    findings: Findings

    @property
    def labels(self) -> list[str]:
        return [*self.plan.bulk_lists(), *self.site.labels]

    @property
    def target(self) -> float:
        return self.plan.goal.error_kj_mol / KJ_PER_KCAL if self.plan.goal else USUAL_TARGET_KCAL

    @property
    def error(self) -> float:
        return (self.site.largest_error(self.bulk) or 0) * rt_in_kcal(self.plan.temperature_K)

    @property
    def stated_error(self) -> str:
        subject = "ΔΔG at trace" if isinstance(self.site, Difference) else "RT ln κ"
        error = f"largest error of {subject} and the selectivities" if self.plan.host else None
        return f"the {error or f'error of {subject}'} is {self.error:.2g} kcal/mol"

    @property
    def spent(self) -> float:
        """In core-hours, on all windows and switches."""
        return sum(leg.profile.core_seconds for leg in self.findings.legs) / 3600

    @property
    def prepared(self) -> float:
        """In core-hours, before them. Legs that share a survey pay for it once."""
        legs = self.findings.legs
        surveys = {leg.record.survey: leg.record.survey_core_seconds or 0 for leg in legs}
        own = (seconds_to_prepare(leg) - (leg.record.survey_core_seconds or 0) for leg in legs)
        return (sum(surveys.values()) + sum(own)) / 3600

    @property
    def to_target(self) -> float:
        if not self.site.curve(self.bulk):
            return 0
        target = self.target / rt_in_kcal(self.plan.temperature_K)
        return core_hours_to_target(self.plan, self.bulk, self.sites, self.findings, target)

    @property
    def afresh(self) -> float:
        return self.prepared + self.spent + self.to_target

    def _run_on(self) -> str | None:
        """The remedy that lets a run to a target go on, if it can."""
        if self.plan.merged_seeds:
            return "Run another seed, and merge it with these"
        if not (goal := self.plan.goal):
            return None
        if goal.ended_by == "budget":
            needed = _rounded(max(_HEADROOM * self.to_target + self.spent + self.prepared, 1e-9))
            return f'Raise sampling.budget, to "{needed:g} core-hours" or so, and run it again'
        return None if goal.ended_by else "Run it again"

    def incomplete(self) -> _Shortfall | None:
        have = {leg.planned.id: sum(leg.profile.samples) for leg in self.findings.legs}
        wanted = [(x, leg.id, sum(leg.windows.values())) for x, leg in self.plan.named_legs()]
        if all(have.get(leg, 0) >= count for label, leg, count in wanted if label in self.labels):
            return None
        done = sum(min(have.get(leg, 0), count) for _, leg, count in wanted)
        planned = self.spent * (sum(count for *_, count in wanted) / done - 1) if done else 0
        cost = max(planned, self.to_target if self.plan.goal else 0)
        return _Shortfall("some of its simulations are unfinished", "Run the campaign again", cost)

    def earlier_protocol(self) -> _Shortfall | None:
        if self.plan.revision > 1:
            return None
        reason = "this folder follows the earlier protocol, whose errors can be far too small"
        return _Shortfall(reason, "Run the campaign into a new folder", self.afresh)

    def grave_remark(self) -> _Shortfall | None:
        labels = [*self.labels, WHOLE_BULK]
        for remark in self.findings.remarks:
            if remark.is_grave and remark.label in labels:
                reason, _, remedy = remark.text.rstrip(".").rpartition(". ")
                reason = f"in {remark.leg_and_replica}, {reason}"
                if remedy.startswith(LONGER) and (run_on := self._run_on()):
                    return _Shortfall(reason, run_on, self.to_target)
                return _Shortfall(reason, remedy, max(self.spent, self.to_target))
        return None

    def few_replicas(self) -> _Shortfall | None:
        legs = [x for x in self.findings.legs if x.label in self.labels and x.record.start]
        fewest = min(Counter(leg.label for leg in legs).values(), default=0)
        if fewest < _FEWEST_REPLICAS:
            more = _ADVISED_REPLICAS / max(fewest, 1) - 1
            cost = more * self.prepared
            cost += max(more * self.spent, self.to_target if self.plan.goal else 0)
            count = "one replica" if fewest < 2 else "two replicas"
            reason = f"{count} cannot show motions that are slower than a window"
            return _Shortfall(reason, f"Run it again with --set replicas={_ADVISED_REPLICAS}", cost)
        if any(self.findings.means[leg.label].gap is None for leg in legs):
            reason = (
                "all its replicas started from one end, so a bias that they share would not show"
            )
            return _Shortfall(
                reason, 'Run it without protocol = "paper", in a new folder', self.afresh
            )
        return None

    def imprecise(self) -> _Shortfall | None:
        if self.error <= self.target:
            return None
        reason = f"{self.stated_error}, over {self.target:.2g}"
        remedy = "Leave out sampling.window, so that kappax runs to that error, and run it again"
        if goal := self.plan.goal:
            remedy = "Run it again" + " with more replicas" * (goal.ended_by == "surveys")
        return _Shortfall(reason, self._run_on() or remedy, self.to_target)

    def uncertain_form(self) -> _Shortfall | None:
        if isinstance(self.site, Difference):
            return None
        titration = self.site.curve(self.bulk)
        assert titration
        x50, rt = titration.half_occupancy(), rt_in_kcal(self.plan.temperature_K)
        if x50 is None or titration.error_of_form(x50) * rt <= self.target:
            return None
        reason = "the site changes much with x, and was not simulated near x50"
        remedy = f"Add a system at x = {x50:.2g} to its further_systems"
        return _Shortfall(reason, remedy, (self.prepared + self.spent) / len(self.labels))

    def shortfall(self) -> _Shortfall | None:
        """The one to mend first."""
        found = self.incomplete() or self.earlier_protocol() or self.grave_remark()
        if found or not self.site.curve(self.bulk):
            return found or _Shortfall("a leg has no free energy", "See the warnings", None)
        return self.few_replicas() or self.imprecise() or self.uncertain_form()


def _rounded(core_hours: float) -> float:
    """Up, to two figures."""
    unit = 10.0 ** (math.floor(math.log10(core_hours)) - 1)
    return float(f"{math.ceil(core_hours / unit) * unit:.2g}")


def verdict(
    site: SiteResult, plan: Plan, bulk: FittedBulk, sites: Sequence[SiteResult], findings: Findings
) -> Json:
    evidence = _Evidence(site, plan, bulk, sites, findings)
    if (shortfall := evidence.shortfall()) is None:
        text = (
            f"Converged: {evidence.stated_error}. It counts the "
            "scatter of the replicas, and the gap between those from the two ends."
        )
        return {"converged": True, "verdict": text, "core_hours_to_converge": 0.0}
    cost = _rounded(shortfall.core_hours) if shortfall.core_hours else None
    text = f"Not converged: {shortfall.reason}. {shortfall.remedy}"
    text += f"; expect roughly {rough(cost)} more core-hours." if cost else "."
    return {"converged": False, "verdict": text, "core_hours_to_converge": cost}
