"""Whether a site's result is converged, and if not, what to run and roughly what that costs."""

import math
from collections import Counter
from dataclasses import dataclass

from kappax.reduction.curves import FittedBulk
from kappax.reduction.legs import WHOLE_BULK, Findings
from kappax.reduction.precision import SiteResult
from kappax.reduction.values import Json
from kappax.store.plan import Plan
from kappax.units import KJ_PER_KCAL, rt_in_kcal

USUAL_TARGET_KCAL = 0.2  # for a campaign of fixed windows, which states none
_FEWEST_REPLICAS, _ADVISED_REPLICAS = 3, 4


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
        error = "largest error of RT ln κ and the selectivities" if self.plan.host else None
        return f"the {error or 'error of RT ln κ'} is {self.error:.2g} kcal/mol"

    @property
    def spent(self) -> float:
        """In core-hours, on the windows that this site's result rests on."""
        labels = self.labels
        return sum(x.profile.core_seconds for x in self.findings.legs if x.label in labels) / 3600

    @property
    def to_target(self) -> float:
        return self.spent * max(0, (self.error / self.target) ** 2 - 1)

    def incomplete(self) -> _Shortfall | None:
        planned = [leg for label, leg in self.plan.named_legs() if label in self.labels]
        have = {leg.planned.id: sum(leg.profile.samples) for leg in self.findings.legs}
        done = sum(min(have.get(leg.id, 0), sum(leg.windows.values())) for leg in planned)
        left = sum(sum(leg.windows.values()) for leg in planned) - done
        if not left:
            return None
        cost = max(self.spent * left / done, self.to_target) if done else None
        return _Shortfall("some of its simulations are unfinished", "Run the campaign again", cost)

    def earlier_protocol(self) -> _Shortfall | None:
        if self.plan.revision > 1:
            return None
        reason = "this folder follows the earlier protocol, whose errors can be far too small"
        return _Shortfall(reason, "Run the campaign into a new folder", self.spent + self.to_target)

    def grave_remark(self) -> _Shortfall | None:
        labels = [*self.labels, WHOLE_BULK]
        for remark in self.findings.remarks:
            if remark.is_grave and remark.label in labels:
                reason, _, remedy = remark.text.rstrip(".").rpartition(". ")
                return _Shortfall(
                    f"in {remark.leg_and_replica}, {reason}",
                    remedy,
                    max(self.spent, self.to_target),
                )
        return None

    def few_replicas(self) -> _Shortfall | None:
        legs = [x for x in self.findings.legs if x.label in self.labels and x.record.start]
        fewest = min(Counter(leg.label for leg in legs).values(), default=0)
        if fewest < _FEWEST_REPLICAS:
            cost = max(self.spent * (_ADVISED_REPLICAS / max(fewest, 1) - 1), self.to_target)
            count = "one replica" if fewest < 2 else "two replicas"
            reason = f"{count} cannot show motions that are slower than a window"
            return _Shortfall(reason, f"Run it again with --set replicas={_ADVISED_REPLICAS}", cost)
        if any(self.findings.means[leg.label].gap is None for leg in legs):
            reason = (
                "all its replicas started from one end, so a bias that they share would not show"
            )
            return _Shortfall(
                reason, 'Run it without protocol = "paper", in a new folder', self.spent
            )
        return None

    def imprecise(self) -> _Shortfall | None:
        if self.error <= self.target:
            return None
        reason = f"{self.stated_error}, over {self.target:.2g}"
        goal, cost = self.plan.goal, self.to_target
        remedy = "Leave out sampling.window, so that kappax runs to that error, and run it again"
        if goal and goal.ended_by == "budget":
            remedy = "Raise sampling.budget and run it again"
        elif goal and goal.ended_by == "surveys":
            remedy = "Run it again with more replicas"
        elif self.plan.merged_seeds:
            remedy = "Run another seed, and merge it with these"
        elif goal:
            remedy = "Run it again"
        return _Shortfall(reason, remedy, cost)

    def uncertain_form(self) -> _Shortfall | None:
        titration = self.site.curve(self.bulk)
        assert titration
        x50, rt = titration.half_occupancy(), rt_in_kcal(self.plan.temperature_K)
        if x50 is None or titration.error_of_form(x50) * rt <= self.target:
            return None
        reason = "the site changes much with x, and was not simulated near x50"
        remedy = f"Add a system at x = {x50:.2g} to its further_systems"
        return _Shortfall(reason, remedy, self.spent / len(self.labels))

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


def verdict(site: SiteResult, plan: Plan, bulk: FittedBulk, findings: Findings) -> Json:
    evidence = _Evidence(site, plan, bulk, findings)
    if (shortfall := evidence.shortfall()) is None:
        text = (
            f"Converged: {evidence.stated_error}. It counts the "
            "scatter of the replicas, and the gap between those from the two ends."
        )
        return {"converged": True, "verdict": text, "core_hours_to_converge": 0.0}
    cost = _rounded(shortfall.core_hours) if shortfall.core_hours else None
    text = f"Not converged: {shortfall.reason}. {shortfall.remedy}"
    text += f"; expect roughly {cost:g} more core-hours." if cost else "."
    return {"converged": False, "verdict": text, "core_hours_to_converge": cost}
