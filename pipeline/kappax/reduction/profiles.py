"""What happens along one replica of a leg, for the report. Energies are in RT."""

from dataclasses import dataclass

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
    names: list[str]
    path: Floats  # λ, from 0 to 1; to 2 if charges go off first; or the strength of the DBC wall
    slopes: list[Estimate]
    lengths: Floats  # thermodynamic, of each step, by the spread of dH/dλ at its start and its end
    samples: list[int]
    discarded: list[int]
    independent: list[float]
    forward: list[Estimate | None]  # BAR, from the first part of each window ...
    backward: list[Estimate | None]  # ... and from the last
    picoseconds: float
    runs: list[Attributes]  # the provenance that differs between runs, once each
    core_seconds: float
    relaxation_core_seconds: float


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
    runs = [run for window in windows for run in window.attributes.get("segments", [])]
    kinds = [{key: run.get(key) for key in ("versions", "driver", "simd")} for run in runs]
    return Profile(
        samples.names,
        path,
        [
            correlated_mean(s[:, column])
            for s, column in zip(samples.slopes, components, strict=True)
        ],
        _lengths(windows, samples),
        [len(window) for window in windows],
        starts,
        samples.independent,
        forward,
        backward,
        sum(float(window.arrays["time"][-1]) for window in windows),
        list({str(kind): kind for kind in kinds}.values()),
        sum(map(core_seconds_of, runs)),
        sum(run.get("relaxation_core_seconds", 0) for run in runs),
    )
