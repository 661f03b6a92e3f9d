"""Reasons to doubt a leg, each with its remedy. Free energies are in RT."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import chi2

from kappax.store.samples import Series
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.thermo.estimators import LegEstimates, bar_estimate, estimate_leg
from kappax.units import Floats

_FEW_INDEPENDENT = 10
POOR_OVERLAP = 0.03
SIGNIFICANT = 3  # standard errors
_UNLIKELY = 0.003


@dataclass(frozen=True)
class LegSamples:
    """The thinned samples of each window, as `estimate_leg` takes them."""

    names: list[str]
    potentials: list[Floats]
    slopes: list[Floats]
    weights: Floats
    independent: list[float]  # how many that amounts to

    def estimate(self, *, correlated: bool = True) -> LegEstimates:
        return estimate_leg(self.potentials, self.slopes, self.weights, correlated=correlated)

    @cached_property
    def drift(self) -> Estimate | None:
        """What the second halves of the windows give by BAR, less the first."""
        if min(self.independent) < 4:
            return None
        halves = zip(*(np.array_split(window, 2) for window in self.potentials), strict=True)
        early, late = map(bar_estimate, halves)
        return late - early if early and late else None


def _drifting(drift: Estimate | None) -> list[str]:
    if not drift or abs(drift.value) <= SIGNIFICANT * drift.error:
        return []
    return [
        f"the second halves of the windows give {drift.value:+.1f} RT against the first, "
        "so they are still drifting. Lengthen the windows."
    ]


def shared_drift(drifts: Sequence[Estimate]) -> list[str]:
    """Legs that start alike relax alike, so their bias shows in no scatter, and in no one alone."""
    return _drifting(combine_replicas(drifts)) if len(drifts) > 1 else []


def poor_overlap(samples: LegSamples, estimates: LegEstimates) -> list[str]:
    if estimates.overlaps is None or estimates.overlaps.min() >= POOR_OVERLAP:
        return []
    gap = int(estimates.overlaps.argmin())
    return [
        f"windows {samples.names[gap]} and {samples.names[gap + 1]} overlap by only "
        f"{estimates.overlaps[gap]:.3f}. Add a window between them, or lengthen them."
    ]


def wide_gap(gap: Estimate | None) -> list[str]:
    if not gap or abs(gap.value) <= SIGNIFICANT * gap.error:
        return []
    return [
        f"the replicas that started at λ = 0 lie {gap.value:+.1f} ± {gap.error:.1f} RT from those "
        "that started at λ = 1. The error counts that gap. Longer runs close it."
    ]


def sampling_doubts(samples: LegSamples, estimates: LegEstimates) -> list[str]:
    doubts, names = _drifting(samples.drift) + poor_overlap(samples, estimates), samples.names
    if few := sum(count < _FEW_INDEPENDENT for count in samples.independent):
        doubts.append(
            f"{few} of {len(names)} windows have under {_FEW_INDEPENDENT} independent samples, "
            "so the error is itself uncertain. Lengthen the windows."
        )
    # TI is left out: on a coarse schedule its quadrature is off however good the samples are.
    for name, other in (("BAR", estimates.bar), ("SOS", estimates.sos)):
        if estimates.mbar and other:
            difference = abs(estimates.mbar.value - other.value)
            if difference > SIGNIFICANT * max(estimates.mbar.error, other.error) + 1e-6:
                doubts.append(
                    f"MBAR and {name} differ by {difference:.1f} RT. Add windows or time."
                )
    return doubts


def intrusions(windows: Sequence[Series]) -> list[str]:
    if "intruders" not in windows[0].arrays:
        return []
    entered = np.concatenate([window.arrays["intruders"] for window in windows]) > 0
    if not entered.any():
        return []
    return [
        f"another copy of the ligand was inside the site in {entered.sum()} of {len(entered)} "
        "samples, which biases κ. Raise the site's near_radius."
    ]


def disagreement(replicas: Sequence[Estimate]) -> list[str]:
    if len(replicas) < 2:
        return []
    values, errors = np.array([(each.value, max(each.error, 1e-9)) for each in replicas]).T
    misfit = (((values - np.average(values, weights=errors**-2)) / errors) ** 2).sum()
    if chi2.sf(misfit, len(replicas) - 1) > _UNLIKELY:
        return []
    return [
        f"the replicas span {np.ptp(values):.1f} RT, more than their own errors allow, so the "
        "error comes from their scatter. Add replicas, or lengthen the runs."
    ]
