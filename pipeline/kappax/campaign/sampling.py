"""The keys under [sampling]: how long each run is, and where the windows lie."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from kappax.campaign.quantities import CoreHours, Energy, Fraction, Time, TimeOrZero
from kappax.campaign.toml import Settings

FEWEST_SAMPLES = 20
_FEWEST_PILOT_SAMPLES, _PILOTS_PER_WINDOW, _PILOTS_PER_SWITCH = 100, 25, 2.5
_FEWEST_SWITCH_SAMPLES = 120
_SAMPLED = ("survey", "bulk_survey", "relaxation", "window", "restraint_window", "pilot")

# Of the equal stages of a held equilibration, in kcal/mol/Å². The first is that of Salari et al.
HOLDING_CONSTANTS = (5.0, 2.5, 1.0, 0.3, 0.1)

OF_WINDOWS_ONLY = {"window", "pilot", "discard", "sequential", "lambdas", "charge_lambdas"}
OF_WINDOWS_ONLY |= {"ionic_lambdas", "exchange_lambdas", "lambda_step", "charge_lambda_step"}

SwitchedLeg = Literal["site", "bulk", "exchange"]
LambdaStep = Annotated[Fraction, Field(ge=0.005, le=0.5)]


def is_multiple(value: float, step: float) -> bool:
    return math.isclose(value / step, round(value / step), abs_tol=1e-6)


class Sampling(Settings):
    long_step: Annotated[bool, Field(strict=True)] = False
    """Whether to run at [twice the usual time step](method.md#the-long-time-step), with masses
    that kappax adapts to it."""
    held_equilibration: TimeOrZero = 0
    """A run before `equilibration`, in which the receptor's backbone and the bound ligand are
    [held to the input structure](method.md#equilibration) and released in five stages."""
    equilibration: Time
    """The run before each survey. A bound ligand is held in its pose."""
    survey: Time
    """The unrestrained run of each system and replica."""
    bulk_survey: Time | None = None
    """The same for a bulk system, where every copy of the ligand gives samples. A `survey` of
    your own replaces the preset's value."""
    relaxation: Time | None = None
    """The run that [prepares an end of a leg](method.md#coming-from-both-ends) where no survey
    has. By default a quarter of `survey`."""
    shuffle_lipids: Annotated[bool, Field(strict=True)] = False
    """Whether the lipids round the receptor trade places with others before each replica but the
    first. It suits beads only: with atoms, a tail could end up through a ring."""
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
    switched_legs: tuple[SwitchedLeg, ...] = ()
    """The legs that are sampled by [switches](switches.md) in place of windows: any of
    `"site"` and `"bulk"` for a decoupling, and `"exchange"` for both legs of an exchange. A key of
    your own that is only for windows, such as `window` or `pilot`, empties the preset's list,
    unless you give `switch` or `rest` too. A folder keeps its list until you give another."""
    switch: Time | None = None
    """The time of one switch. With a target it is the pilot's, by default 2.5 times `pilot`.
    With a `window` you must give it, and a walker runs for as long as all windows would."""
    rest: Time | None = None
    """The time at each end before such a switch, by default a quarter of `switch`. It grows and
    shrinks with the switch."""
    restraint_window: Time
    """The time in each window of the restraint leg."""
    interval: Time
    """The time between samples. All other times are rounded up to multiples of it."""
    segment: Time
    """The longest single run: the most that a kill costs, and how often the exclusion is
    rebuilt."""
    discard: Time | None = None
    """A fixed first part of each window to leave out. By default the reduction finds it."""
    restraint_discard: Time | None = None
    """The same for the restraint leg."""
    sequential: Annotated[bool, Field(strict=True)] = False
    """Whether each window waits until the one before has ended. Otherwise it starts after that
    one's first segment."""
    decoupled_start: Annotated[Fraction, Field(gt=0)] = 1
    """Only in [a folder of the earlier protocol](commands.md#folders-of-the-earlier-protocol): the
    windows from this λ on start from the decoupled one."""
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
    exchange_lambdas: tuple[Fraction, ...] | None = None
    """The windows of an [exchange](exchange.md), on the grid of `lambda_step`. By default three,
    or nine where beads appear or vanish, and 23 for all-atom lipids."""
    restraint_strengths: tuple[Fraction, ...] | None = None
    """The restraint leg's windows, as shares of the DBC wall from 0 to 1. By default they rise
    by factors of 3."""

    @field_validator(
        "lambdas", "charge_lambdas", "ionic_lambdas", "exchange_lambdas", "restraint_strengths"
    )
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

    @property
    def switch_time(self) -> float:
        return self.switch or _PILOTS_PER_SWITCH * self.pilot_samples * self.interval

    @property
    def relaxation_time(self) -> float:
        samples = max(FEWEST_SAMPLES, round(self.survey / self.interval / 4))
        return self.relaxation or samples * self.interval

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
            ("exchange_lambdas", self.exchange_lambdas or (), "lambda_step"),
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
    def _enough_samples(self) -> Self:
        for cut, whole in (("discard", "window"), ("restraint_discard", "restraint_window")):
            lost, time = getattr(self, cut), getattr(self, whole)
            if lost and round((time - lost) / self.interval) < FEWEST_SAMPLES:
                raise ValueError(
                    f"{cut} = {lost:g} ps leaves under {FEWEST_SAMPLES} samples of {whole} = "
                    f"{time:g} ps, which includes it. Lower the one or raise the other"
                )
        for name in _SAMPLED:
            if (time := getattr(self, name)) and time < (FEWEST_SAMPLES - 1e-6) * self.interval:
                raise ValueError(
                    f"{name} = {time:g} ps must hold at least {FEWEST_SAMPLES} sampling intervals "
                    f"of {self.interval:g} ps"
                )
        return self

    @model_validator(mode="after")
    def _switches_can_be_summed(self) -> Self:
        for name in ("switch", "rest"):
            if getattr(self, name) and not self.switched_legs:
                raise ValueError(
                    f"{name} is for switches, and no leg has them. Remove it, or give "
                    'switched_legs = ["site"]'
                )
        if self.switched_legs and not (self.switch or self.target_error):
            raise ValueError(
                "with no target_error, nothing chooses the time of a switch. Give it, as in "
                'switch = "1 ns"'
            )
        if self.switch and self.switch < (_FEWEST_SWITCH_SAMPLES - 1e-6) * self.interval:
            raise ValueError(
                f"switch = {self.switch:g} ps must hold at least {_FEWEST_SWITCH_SAMPLES} sampling "
                f"intervals of {self.interval:g} ps, since its work is summed over them"
            )
        return self

    def rounded(self) -> "Sampling":
        names = (*_SAMPLED, "held_equilibration", "equilibration", "segment")
        times = {name: getattr(self, name) for name in names}
        longer = {
            name: round(math.ceil(time / self.interval) * self.interval, 9)
            for name, time in times.items()
            if time and not is_multiple(time, self.interval)
        }
        return self.model_copy(update=longer)
