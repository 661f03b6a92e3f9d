"""Several lipids that compete for one well, as the ligand is titrated into the hosts.

The well is empty, or holds lipid i with odds κ_i·x_i against that. κ_i is the reference host's κ
times the lipid's selectivity. Free energies are in RT.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from kappax.thermo.estimate import Estimate
from kappax.thermo.interpolation import between_forms
from kappax.thermo.propagation import BULK, FORM, Propagated, Source
from kappax.thermo.titration import Curve
from kappax.units import Floats

_NUDGE = 1e-5

Quantity = Callable[[Floats, Floats], Floats]
"""Of x, and of the logarithms that `Competition` interpolates, by lipid and x."""


@dataclass(frozen=True)
class Measurement:
    estimate: Estimate
    pool: str  # those of one pool share an estimate of their scatter


@dataclass(frozen=True)
class Sum:
    """Of a constant, and of measurements times their factors."""

    factors: Mapping[str, float]
    constant: float = 0
    slope: float = 0  # of the whole, by the x that its system is taken to have


@dataclass(frozen=True)
class Competition(Curve):
    site: str  # its name, which keeps its errors apart from those of other sites
    lipids: list[str]  # the ligand, its competitors, and last the reference host
    shares: Mapping[str, float]  # of each among all that is not ligand
    measurements: Mapping[str, Measurement]
    places: list[float]  # the x of the site's systems
    place_errors: list[float]
    sums: list[list[Sum]]  # by lipid and system: ln of the selectivity, and for the host ln κ
    max_fraction: float

    @property
    def sampled(self) -> list[float]:
        return self.places

    @cached_property
    def _factors(self) -> Floats:
        """By lipid, system and measurement."""
        keys = list(self.measurements)
        factors: Floats = np.array(
            [[[s.factors.get(key, 0) for key in keys] for s in x] for x in self.sums]
        )
        return factors

    @cached_property
    def _points(self) -> Floats:
        values = [each.estimate.value for each in self.measurements.values()]
        points: Floats = self._factors @ values + [[s.constant for s in x] for x in self.sums]
        return points

    def _interpolated(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """By lipid and x: the logarithms, their weight in each system, and the error of their
        form. That includes what comes of not knowing the systems' x exactly.
        """
        places, slopes = np.array(self.places), np.array([[s.slope for s in x] for x in self.sums])
        logs, errors = between_forms(places, self._points, x)
        nudged = (self._points + nudge for nudge in _NUDGE * np.eye(len(places)))
        weights = np.stack([between_forms(places, each, x)[0] - logs for each in nudged], -1)
        for step in np.diag(self.place_errors):
            moved, _ = between_forms(places + step, self._points + slopes * step, x)
            errors = np.hypot(errors, moved - logs)
        return logs, weights / _NUDGE, errors

    def source(self, label: str) -> Source:
        """Of that leg's measurement."""
        each = self.measurements[label]
        pool = BULK if each.pool == BULK else f"{each.pool} {self.site}"
        return Source(label, pool, each.estimate.freedom, ((label, 1),))

    def propagate(self, quantity: Quantity, x: Floats) -> Propagated:
        logs, weights, form_errors = self._interpolated(x)
        value, nudges = quantity(x, logs), _NUDGE * np.eye(len(logs))[..., None]
        slopes = np.array([quantity(x, logs + nudge) - value for nudge in nudges]) / _NUDGE
        of_legs = np.einsum("lx,lxs,lsm->mx", slopes, weights, self._factors)
        moves = {
            self.source(label): slope * each.estimate.error
            for (label, each), slope in zip(self.measurements.items(), of_legs, strict=True)
        }
        forms = (Source(f"{lipid} {self.site}", FORM) for lipid in self.lipids)
        return Propagated(value, moves | dict(zip(forms, slopes * form_errors, strict=True)))

    def _ln_weights(self, x: Floats, logs: Floats) -> Floats:
        """Of each lipid, and last of the empty well."""
        fractions = [x, *((1 - x) * self.shares[name] for name in self.lipids[1:])]
        kappas = np.concatenate([logs[:-1] + logs[-1], logs[-1:]])
        return np.vstack([kappas + np.log(np.maximum(fractions, 1e-300)), np.zeros_like(x)])

    def ln_odds(self, lipid: str | None) -> Quantity:
        """Against everything else. None is the empty well."""
        own = self.lipids.index(lipid) if lipid else len(self.lipids)

        def quantity(x: Floats, logs: Floats) -> Floats:
            weights = self._ln_weights(x, logs)
            return np.asarray(weights[own] - logsumexp(np.delete(weights, own, axis=0), axis=0))

        return quantity

    def ln_selectivity(self, lipid: str) -> Quantity:
        """Over the reference host."""
        return lambda x, logs: logs[self.lipids.index(lipid)] * (lipid != self.lipids[-1])

    def _ln_kappa(self, x: Floats, logs: Floats) -> Floats:
        """The ligand's odds against everything else, over x, as for one that is decoupled."""
        return np.asarray(logs[0] + logs[-1] - logsumexp(self._ln_weights(x, logs)[1:], axis=0))

    def propagated(self, x: Floats) -> Propagated:
        return self.propagate(self._ln_kappa, x)

    def ln_stabilisation(self, x: Floats) -> Propagated:
        """Against the hosts alone, whose place the ligand takes.

        They keep the κ that they have at x. Then that κ cancels where the well is never empty,
        which is also where it is least known.
        """

        def quantity(x: Floats, logs: Floats) -> Floats:
            mixed, pure = (logsumexp(self._ln_weights(at, logs), axis=0) for at in (x, 0 * x))
            return np.asarray(mixed - pure)

        return self.propagate(quantity, x)

    def ln_selectivities(self, x: Floats) -> dict[str, Propagated]:
        return {name: self.propagate(self.ln_selectivity(name), x) for name in self.lipids[:-1]}
