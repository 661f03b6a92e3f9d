"""Where repeats of a campaign lose cost × variance of ln κ, against the best use of their windows.

Window i has a variance of s / n with n kept samples, and costs c for each. Cost × variance is
least for n ∝ √(s / c), where it is (Σ √(s c))². No allocation along the same path can do better.
"""

import pandas as pd

from kappax.reduction.legs import Findings
from kappax.reduction.precision import dependences
from kappax.reduction.results import measure
from kappax.store.samples import Store
from repeats import seconds_in_mdrun


def _windows(store: Store) -> pd.DataFrame:
    """Of the bulk and site legs. The variance is that of ln κ, as a mean over the bulk's ends."""
    measured = measure(store, store.plan(), findings := Findings(thorough=False))
    variances = {leg.label: float(leg.estimates.variances.sum()) for leg in findings.legs}
    ends = dependences(store.plan(), measured.bulk, measured.sites, variances)
    tables = []
    for leg in (leg for leg in findings.legs if leg.record.transformation != "wall"):
        profile, seconds = leg.profile, seconds_in_mdrun(store, leg.planned.id)
        weight = sum(end.weights.get(leg.label, 0) for end in ends) / len(ends)
        table = pd.DataFrame({"window": profile.names, "samples": profile.samples})
        tables.append(
            table.assign(
                leg=leg.label,
                variance=weight * leg.estimates.variances,
                kept=table.samples - profile.discarded,
                seconds=table.samples * seconds / table.samples.sum(),
            )
        )
    return pd.concat(tables)


def factors_lost(windows: pd.DataFrame) -> dict[str, float]:
    """Sums over the repeats come first: a noisy variance would make the best look better."""
    windows = windows.assign(kept_seconds=windows.seconds * windows.kept / windows.samples)
    by_window = windows.groupby(["leg", "window"]).sum()
    by_leg, total = by_window.groupby("leg").sum(), by_window.sum()
    best_legs, best_windows = (
        ((each.variance * each.kept_seconds) ** 0.5).sum() ** 2 for each in (by_leg, by_window)
    )
    return {
        "discarding": total.seconds / total.kept_seconds,
        "the time among legs": total.variance * total.kept_seconds / best_legs,
        "that among windows": best_legs / best_windows,
    }


def losses(stores: list[Store]) -> str:
    windows = pd.concat(map(_windows, stores))
    total = windows[["seconds", "samples"]].sum()
    surveys = sum(seconds_in_mdrun(store, "survey-*") for store in stores)
    factors = {"surveys": 1 + surveys / total.seconds} | factors_lost(windows)
    return f"{1000 * total.seconds / total.samples:.2f} ms a sample; factors lost to " + ", ".join(
        f"{name} {factor:.2f}" for name, factor in factors.items()
    )
