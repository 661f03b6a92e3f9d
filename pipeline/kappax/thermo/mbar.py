"""MBAR (Shirts and Chodera 2008), solved by Newton's method from a good guess.

pymbar gives the same, but takes many times as long, and a campaign solves hundreds of these.
"""

from dataclasses import dataclass

import numpy as np

from kappax.units import Floats

_TOLERANCE, _MOST_STEPS = 1e-8, 100
_LONGEST_STEP = 5.0  # RT


@dataclass(frozen=True)
class Mbar:
    free_energies: Floats  # from the first state
    counts: Floats
    shares: Floats  # of each sample, by state
    shared: Floats  # their products, summed over the samples

    @property
    def overlaps(self) -> Floats:
        """Of each state with the next: ∫ pq/(p + q), which is one half if they are the same.

        It is MBAR's overlap for those two alone, with equal counts. The matrix of all states falls
        wherever windows are crowded or of unequal length, however well they overlap.
        """
        weights = self.shares / self.counts
        lower, upper = weights[:, :-1], weights[:, 1:]
        return np.asarray((lower * upper / (lower + upper)).sum(axis=0))

    def _response(self) -> Floats:
        """Of the last free energy to each state's total share."""
        jacobian = (np.diag(self.counts) - self.shared)[1:, 1:]
        return np.asarray(np.linalg.solve(jacobian, np.eye(len(jacobian))[-1]))

    def error_if_independent(self) -> float:
        variance = self._response()[-1] - 1 / self.counts[0] - 1 / self.counts[-1]
        return float(np.sqrt(max(variance, 0)))

    def influences(self) -> list[Floats]:
        """Of each window's samples on the last free energy."""
        ends = np.cumsum(self.counts).astype(int)[:-1]
        return [len(part) * part for part in np.split(-self.shares[:, 1:] @ self._response(), ends)]


def _evaluate(potentials: Floats, counts: Floats, free_energies: Floats) -> tuple[float, Floats]:
    """The convex function whose minimum is the solution, and the shares."""
    shares = free_energies + np.log(counts) - potentials
    shares -= (largest := shares.max(axis=1, keepdims=True))
    # Smaller numbers count for nothing, and their products would be slow subnormal ones.
    np.exp(np.maximum(shares, -300, out=shares), out=shares)
    shares /= (totals := shares.sum(axis=1, keepdims=True))
    return float((np.log(totals) + largest).sum() - counts @ free_energies), shares


def solve_mbar(potentials: Floats, counts: Floats, guess: Floats) -> Mbar | None:
    """`potentials` are reduced, by sample and state. None if it does not converge."""
    free_energies = guess - guess[0]
    objective, shares = _evaluate(potentials, counts, free_energies)
    for _ in range(_MOST_STEPS):
        if not np.isfinite(objective):
            break
        totals, shared = shares.sum(axis=0), shares.T @ shares
        if np.abs(totals / counts - 1).max() < _TOLERANCE:
            return Mbar(free_energies, counts, shares, shared)
        jacobian = (np.diag(totals) - shared)[1:, 1:] + 1e-10 * np.eye(len(counts) - 1)
        step = np.append(0, np.linalg.solve(jacobian, (counts - totals)[1:]))
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        ceiling = objective + 1e-12 * (abs(objective) + counts @ np.abs(free_energies))  # rounding
        while (trial := _evaluate(potentials, counts, free_energies + step))[0] > ceiling:
            step /= 2
        free_energies, (objective, shares) = free_energies + step, trial
    return None
