"""How often a host fills the well, against how often it is empty."""

import math
from dataclasses import dataclass

import numpy as np

from kappax.reduction.legs import Measured, ReducedLeg
from kappax.reduction.remarks import Remark
from kappax.thermo.correlation import correlated_mean
from kappax.thermo.estimate import Estimate, combine_replicas

_NEVER_SEEN = 3  # what no sample showed is rarer than this over their number, at 95 %
_CROWDED, _TOO_CROWDED = 0.05, 0.25  # further cores in a filled well, on average


@dataclass(frozen=True)
class Filling:
    """While no ligand is in the well."""

    by_host: Estimate  # ln of the share of the time with the reference host in it
    empty: Estimate
    is_bound: bool  # the well was as good as never empty, so `empty` is only an upper limit

    @property
    def ln_odds(self) -> Estimate:
        """The two shares come from the same runs and move against each other, so the errors add."""
        error = self.by_host.error + self.empty.error / self.empty.value
        value = self.by_host.value - math.log(self.empty.value)
        return Estimate(value, error, self.by_host.freedom)


def filling(replicas: Measured, dg_holding: Estimate) -> Filling:
    """With no wall, a host is in the well exp(−ΔG) of the time, and there are so many of them."""
    legs = [leg for leg, _ in replicas]
    cores = legs[0].record.countable_cores
    assert cores
    series = (leg.first_window.arrays["empty"][leg.profile.discarded[0] :] for leg in legs)
    empty = combine_replicas(list(map(correlated_mean, series)))
    rarest = 1 / (1 + sum(leg.profile.independent[0] for leg in legs))
    by_host = Estimate(math.log(cores)) - dg_holding
    if empty.value < rarest:
        return Filling(by_host, Estimate(rarest, rarest), True)
    return Filling(by_host, empty, False)


def upper_limit(found: Filling) -> float:
    return min(1, _NEVER_SEEN * found.empty.value)


def crowding(legs: list[ReducedLeg]) -> list[Remark]:
    """Of an exchange's replicas. The shares of the lipids add up only if the well holds one."""
    ends = (window for leg in legs for window in (leg.first_window, leg.last_window))
    extra = float(np.mean([window.arrays["others_inside"].mean() for window in ends]))
    text = (
        f"a second lipid shared the well for {extra:.0%} of the time, though the occupancies take "
        "it to hold one. Lower dbc_wall."
    )
    return [Remark(legs[0].label, None, text, extra > _TOO_CROWDED)] if extra > _CROWDED else []
