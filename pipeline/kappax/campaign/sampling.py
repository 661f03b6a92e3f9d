"""The keys under [sampling]: how long each run is, and where the windows lie."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from kappax.campaign.quantities import CoreHours, Energy, Fraction, Time
from kappax.campaign.toml import Settings

FEWEST_SAMPLES = 20
_FEWEST_PILOT_SAMPLES, _PILOTS_PER_WINDOW = 100, 25

LambdaStep = Annotated[Fraction, Field(ge=0.005, le=0.5)]


def is_multiple(value: float, step: float) -> bool:
    return math.isclose(value / step, round(value / step), abs_tol=1e-6)


class Sampling(Settings):
    equilibration: Time
    """The run before each survey. A bound ligand is held in its pose."""
    survey: Time
    """The unrestrained run of each system and replica."""
    window: Time
    """The time in each window of the bulk and site legs. Giving it fixes the schedule; the
    preset's only sets the default `budget` and `pilot`."""
    target_error: Energy | None = None
    """The standard error of RT ln κ to [run to](method.md#running-to-a-precision), unless you give
    a `window`."""
    budget: CoreHours | None = None
    """The most to spend on a target, such as `"500 core-hours"`. By default, what the preset's
    fixed windows would cost."""
    pilot: Time | None = None
    """The first run of each window, with a target. By default a 25th of the preset's `window`,
    and at least 100 samples."""
    restraint_window: Time
    """The time in each window of the restraint leg."""
    interval: Time
    """The time between samples. All other times are multiples of it."""
    segment: Time
    """The longest single run: the most that a kill costs, and how often the exclusion is
    rebuilt."""
    discard: Time | None = None
    """A fixed first part of each window to leave out. By default the reduction finds it."""
    restraint_discard: Time | None = None
    """The same for the restraint leg."""
    sequential: Annotated[bool, Field(strict=True)] = False
    """Whether each window starts where the one before ended. Otherwise all start from the
    survey, and run at once."""
    decoupled_start: Annotated[Fraction, Field(gt=0)] = 1
    """Unless they are sequential, the windows from this λ on
    [start from the decoupled one](method.md#starting-frames)."""
    lambda_step: LambdaStep
    """The grid on which ΔH is recorded. Changing it starts the legs afresh."""
    lambdas: tuple[Fraction, ...]
    """The Lennard-Jones windows, from 0 (coupled) to 1, on that grid."""
    charge_lambda_step: LambdaStep = 0.125
    """The grid for the charges."""
    charge_lambdas: tuple[Fraction, ...]
    """The windows that first switch off the charges."""
    ionic_lambdas: tuple[Fraction, ...] | None = None
    """If given, the same for a ligand with a net charge."""
    charge_share: Annotated[Fraction, Field(gt=0, lt=1)] | None = None
    """If given, the charges go off along this first share of `lambdas`, and Lennard-Jones along
    the rest. The two keys above are then unused."""
    restraint_strengths: tuple[Fraction, ...] | None = None
    """The restraint leg's windows, as shares of the DBC wall from 0 to 1. By default they rise
    by factors of 3."""

    @field_validator("lambdas", "charge_lambdas", "ionic_lambdas", "restraint_strengths")
    @classmethod
    def _whole_path(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if not values or (values[0], values[-1]) != (0, 1) or list(values) != sorted(set(values)):
            raise ValueError("must rise from 0 to 1, with no repeats")
        return values

    @property
    def pilot_samples(self) -> int:
        if self.pilot:
            return round(self.pilot / self.interval)
        return max(_FEWEST_PILOT_SAMPLES, round(self.window / self.interval / _PILOTS_PER_WINDOW))

    def path_of_polar_ligand(self, *, ionic: bool) -> tuple[Sequence[float], Sequence[float]]:
        """The windows of the charges, and those of Lennard-Jones."""
        if share := self.charge_share:
            return (
                [value / share for value in self.lambdas if value <= share],
                [(value - share) / (1 - share) for value in self.lambdas if value >= share],
            )
        return (self.ionic_lambdas if ionic else None) or self.charge_lambdas, self.lambdas

    @model_validator(mode="after")
    def _on_their_grids(self) -> Self:
        if self.charge_share and self.charge_share not in self.lambdas:
            raise ValueError(f"charge_share = {self.charge_share} must be one of the lambdas")
        charges, lennard_jones = self.path_of_polar_ligand(ionic=False)
        shared = "lambdas, split at charge_share," if self.charge_share else None
        for name, values, grid in (
            ("lambdas", self.lambdas, "lambda_step"),
            (shared or "lambdas", lennard_jones, "lambda_step"),
            (shared or "charge_lambdas", charges, "charge_lambda_step"),
            ("ionic_lambdas", self.ionic_lambdas or (), "charge_lambda_step"),
        ):
            if not (is_multiple(1, step := getattr(self, grid)) and is_multiple(step, 1e-4)):
                raise ValueError(f"{grid} = {step} must divide 1, as 0.025 does")
            for value in values:
                if not is_multiple(value, step):
                    raise ValueError(
                        f"{name} holds {value:g}, which is no multiple of {step}. Every window "
                        "records its energy on that grid, so that others can be added later"
                    )
        return self

    @model_validator(mode="after")
    def _steered_only_with_a_target(self) -> Self:
        for name in ("budget", "pilot"):
            if getattr(self, name) and not self.target_error:
                raise ValueError(
                    f"{name} is for a run to a precision. Remove it, or give "
                    'target_error = "0.2 kcal/mol" in place of window'
                )
        return self

    @model_validator(mode="after")
    def _whole_numbers_of_samples(self) -> Self:
        for cut, whole in (("discard", "window"), ("restraint_discard", "restraint_window")):
            lost, time = getattr(self, cut), getattr(self, whole)
            if lost and round((time - lost) / self.interval) < FEWEST_SAMPLES:
                raise ValueError(
                    f"{cut} = {lost:g} ps leaves under {FEWEST_SAMPLES} samples of {whole} = "
                    f"{time:g} ps, which includes it. Lower the one or raise the other"
                )
        fewest = dict.fromkeys(("survey", "window", "restraint_window"), FEWEST_SAMPLES)
        fewest |= {"pilot": FEWEST_SAMPLES} if self.pilot else {}
        for name, samples in (fewest | {"equilibration": 1, "segment": 1}).items():
            time = getattr(self, name)
            if not is_multiple(time, self.interval) or round(time / self.interval) < samples:
                raise ValueError(
                    f"{name} = {time:g} ps must be a whole number of sampling intervals of "
                    f"{self.interval:g} ps, and at least {samples} of them"
                )
        return self
