"""The keys of a campaign file. Values are held in nm, ps, kJ/mol, K and radians."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from kappax.campaign.quantities import Angle, AngularStiffness, Length, Stiffness, Temperature, Time

CHARGE_LAMBDA_STEP = 0.125


def _beside_campaign(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _existing_file(path: Path, info: ValidationInfo) -> Path:
    path = _beside_campaign(path, info)
    if not path.is_file():
        raise ValueError(f"there is no file {path}. Paths are relative to the campaign file")
    return path


def _printable(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("must be one line of visible text")
    return text


def _at_most_half_a_turn(angle: float) -> float:
    if angle > math.pi + 1e-9:
        raise ValueError('must be at most "180 deg", which means no cone')
    return min(angle, math.pi)


def is_multiple(value: float, step: float) -> bool:
    return math.isclose(value / step, round(value / step), abs_tol=1e-6)


def require_distinct_names(names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two sites are named {name!r}. Give each its own name")


Cone = Annotated[Angle, AfterValidator(_at_most_half_a_turn)]
InputFile = Annotated[Path, AfterValidator(_existing_file)]
Text = Annotated[str, AfterValidator(_printable)]
Fraction = Annotated[float, Field(ge=0, le=1, strict=True)]
UpperFraction = Annotated[Fraction, Field(gt=0)]
LipidCount = Annotated[float, Field(gt=1, strict=True, allow_inf_nan=False)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Ligand(Settings):
    molecule: Text


class BulkOverrides(Settings):
    """What is left out is chosen from the survey."""

    z_centre: Length | None = None
    z_wall: Length | None = None
    tilt_wall: Cone | None = None
    head: Text | None = None
    tail: Text | None = None
    midplane: Text | None = None


class BulkSystem(BulkOverrides):
    structure: InputFile
    topology: InputFile


class Bulk(BulkOverrides):
    geometry: Literal["bilayer"]
    lipids: Annotated[tuple[Text, ...], Field(min_length=1)]
    max_fraction: UpperFraction = 0.5
    lipids_per_receptor: LipidCount | None = None
    systems: Annotated[tuple[BulkSystem, ...], Field(min_length=1)]

    def overrides_for(self, system: BulkSystem) -> BulkOverrides:
        names = BulkOverrides.model_fields
        values = {name: getattr(system, name) or getattr(self, name) for name in names}
        return BulkOverrides.model_construct(**values)


class Site(Settings):
    name: Text
    structure: InputFile
    topology: InputFile
    ligand: Text
    dbc_atoms: Text | None = None
    fit_atoms: Text | None = None
    reference: Literal["survey", "input"] = "survey"
    dbc_wall: Length | None = None
    coarse_wall: Length | None = None
    centre_wall: Length | None = None
    near_radius: Length | None = None
    shell_radius: Length | None = None


class Restraints(Settings):
    force_constant: Stiffness
    tilt_force_constant: AngularStiffness
    bound_cutoff: Length


class Sampling(Settings):
    equilibration: Time
    survey: Time
    window: Time
    restraint_window: Time
    interval: Time
    segment: Time
    lambda_step: Annotated[Fraction, Field(ge=0.005, le=0.5)]
    lambdas: tuple[Fraction, ...]
    charge_lambdas: tuple[Fraction, ...]

    @field_validator("lambdas", "charge_lambdas")
    @classmethod
    def _whole_path(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if not values or (values[0], values[-1]) != (0, 1) or list(values) != sorted(set(values)):
            raise ValueError("must rise from 0 (coupled) to 1 (decoupled), with no repeats")
        return values

    @model_validator(mode="after")
    def _on_their_grids(self) -> Self:
        if not (is_multiple(1, self.lambda_step) and is_multiple(self.lambda_step, 1e-4)):
            raise ValueError(f"lambda_step = {self.lambda_step} must divide 1, as 0.025 does")
        for name, step in (("lambdas", self.lambda_step), ("charge_lambdas", CHARGE_LAMBDA_STEP)):
            for value in getattr(self, name):
                if not is_multiple(value, step):
                    raise ValueError(
                        f"{name} holds {value}, which is no multiple of {step}. Every window "
                        "records its energy on that grid, so that others can be added later"
                    )
        fewest = dict.fromkeys(("survey", "window", "restraint_window"), 20)
        for name, samples in (fewest | {"equilibration": 1, "segment": 1}).items():
            time = getattr(self, name)
            if not is_multiple(time, self.interval) or round(time / self.interval) < samples:
                raise ValueError(
                    f"{name} = {time:g} ps must be a whole number of sampling intervals of "
                    f"{self.interval:g} ps, and at least {samples} of them"
                )
        return self


class OwnEngine(Settings):
    gmx: Text | None = None
    plumed_kernel: InputFile | None = None

    @field_validator("gmx")
    @classmethod
    def _path_or_name(cls, gmx: str, info: ValidationInfo) -> str:
        return str(_beside_campaign(Path(gmx), info).absolute()) if "/" in gmx else gmx


class Campaign(Settings):
    temperature: Temperature
    preset: Text
    templates: Annotated[Path, AfterValidator(_beside_campaign)] | None = None
    replicas: Annotated[int, Field(ge=1, le=1000, strict=True)] = 3
    seed: Annotated[int, Field(ge=0, strict=True)] = 1
    note: Text | None = None
    ligand: Ligand
    bulk: Bulk
    sites: tuple[Site, ...] = ()
    restraints: Restraints
    sampling: Sampling
    engine: OwnEngine = OwnEngine()

    @model_validator(mode="after")
    def _distinct_site_names(self) -> Self:
        require_distinct_names([site.name for site in self.sites])
        return self
