"""What happens along one replica of a leg, for the report. Energies are in RT."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kappax.reduction.diagnostics import LegSamples
from kappax.store.run_folders import core_seconds_of
from kappax.store.samples import Attributes, Series
from kappax.thermo.correlation import correlated_mean
from kappax.thermo.estimate import Estimate
from kappax.thermo.estimators import LegEstimates, bar_estimate
from kappax.units import Floats

CONVERGENCE_SHARES = (0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class Profile:
    names: list[str]  # of its windows, or of its walks
    samples: list[int]
    discarded: list[int]
    independent: list[float]
    picoseconds: float
    runs: list[Attributes]  # the provenance that differs between runs, once each
    core_seconds: float
    relaxation_core_seconds: float
    # The rest is of windows only. The path is λ, from 0 to 1; to 2 if charges go off first; or the
    # strength of the DBC wall.
    path: Floats = field(default_factory=lambda: np.empty(0))
    slopes: Sequence[Estimate] = ()
    # Thermodynamic, of each step, by the spread of dH/dλ at its start and its end.
    lengths: Floats = field(default_factory=lambda: np.empty((0, 2)))
    forward: Sequence[Estimate | None] = ()  # BAR, from the first part of each window ...
    backward: Sequence[Estimate | None] = ()  # ... and from the last

    @property
    def interval(self) -> float:
        """Between samples, in ps."""
        return round(self.picoseconds / sum(self.samples), 9)


def costs_of(windows: list[Series]) -> dict[str, Any]:
    """Those fields of a profile."""
    runs = [run for window in windows for run in window.attributes.get("segments", [])]
    kinds = [{key: run.get(key) for key in ("versions", "driver", "simd")} for run in runs]
    return {
        "picoseconds": sum(float(window.arrays["time"][-1]) for window in windows),
        "runs": list({str(kind): kind for kind in kinds}.values()),
        "core_seconds": sum(map(core_seconds_of, runs)),
        "relaxation_core_seconds": sum(run.get("relaxation_core_seconds", 0) for run in runs),
    }


def _path(windows: list[Series]) -> tuple[Floats, list[int]]:
    """With the component of λ that changes at each window."""
    if "strength" in windows[0].attributes:
        return np.array([w.attributes["strength"] for w in windows]), [0] * len(windows)
    states = np.array([window.attributes["lambda"] for window in windows])
    return states.sum(axis=1) - states[0].sum(), [int(1 in state[:-1]) for state in states]


def _lengths(windows: list[Series], samples: LegSamples) -> Floats:
    if "strength" in windows[0].attributes:
        return np.empty((0, 2))
    steps = np.diff([window.attributes["lambda"] for window in windows], axis=0)
    ends = zip(samples.slopes, samples.slopes[1:], steps, strict=False)
    return np.array([[(start @ step).std(), (end @ step).std()] for start, end, step in ends])


def _from_share(samples: LegSamples, share: float, direction: int) -> Estimate | None:
    parts = [u[::direction][: max(2, round(share * len(u)))] for u in samples.potentials]
    return bar_estimate(parts)


def profile_of(
    windows: list[Series],
    samples: LegSamples,
    starts: list[int],
    estimates: LegEstimates,
    *,
    convergence: bool,
) -> Profile:
    path, components = _path(windows)
    shares = CONVERGENCE_SHARES[:-1] if convergence else ()
    forward, backward = (
        [*(_from_share(samples, share, way) for share in shares), estimates.bar] for way in (1, -1)
    )
    pairs = zip(samples.slopes, components, strict=True)
    return Profile(
        names=samples.names,
        samples=[len(window) for window in windows],
        discarded=starts,
        independent=samples.independent,
        path=path,
        slopes=[correlated_mean(slopes[:, column]) for slopes, column in pairs],
        lengths=_lengths(windows, samples),
        forward=forward,
        backward=backward,
        **costs_of(windows),
    )
