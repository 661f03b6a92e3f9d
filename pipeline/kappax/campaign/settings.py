"""The keys of a campaign file. Values are held in nm, ps, kJ/mol, K and radians."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from kappax.campaign.cluster import Cluster
from kappax.campaign.quantities import (
    Angle,
    AngularStiffness,
    Fraction,
    Length,
    Molarity,
    Stiffness,
    Temperature,
)
from kappax.campaign.sampling import Sampling
from kappax.campaign.toml import Settings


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


def require_distinct_names(names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two sites are named {name!r}. Give each its own name")


Cone = Annotated[Angle, AfterValidator(_at_most_half_a_turn)]
InputFile = Annotated[Path, AfterValidator(_existing_file)]
Text = Annotated[str, AfterValidator(_printable)]
UpperFraction = Annotated[Fraction, Field(gt=0)]
Geometry = Literal["bilayer", "solution"]
LipidCount = Annotated[float, Field(gt=1, strict=True, allow_inf_nan=False)]


class Ligand(Settings):
    molecule: Text
    counter_ion: Text | None = None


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
    geometry: Geometry
    lipids: tuple[Text, ...] = ()
    solvent: Annotated[tuple[Text, ...], Field(min_length=1)] | None = None
    max_fraction: UpperFraction | None = None
    lipids_per_receptor: LipidCount | None = None
    receptor_concentration: Molarity | None = None
    systems: Annotated[tuple[BulkSystem, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _keys_suit_geometry(self) -> Self:
        if self.geometry == "bilayer":
            if not self.lipids:
                raise ValueError('a bilayer needs lipids, such as lipids = ["POPC"]')
            foreign = [key for key in ("solvent", "receptor_concentration") if getattr(self, key)]
        else:
            foreign = [key for key in ("lipids", "lipids_per_receptor") if getattr(self, key)]
            for part in (self, *self.systems):
                foreign += [key for key in BulkOverrides.model_fields if getattr(part, key)]
        if foreign:
            raise ValueError(f"{foreign[0]} has no meaning in a {self.geometry}. Remove it")
        return self

    def overrides_for(self, system: BulkSystem) -> BulkOverrides:
        names = BulkOverrides.model_fields
        values = {name: getattr(system, name) or getattr(self, name) for name in names}
        return BulkOverrides.model_construct(**values)


class Site(Settings):
    name: Text
    structure: InputFile
    topology: InputFile
    ligand: Text
    further_poses: tuple[InputFile, ...] = ()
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
    height_force_constant: Stiffness | None = None
    tilt_force_constant: AngularStiffness
    bound_cutoff: Length
    ion_distance: Length = 1.0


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
    protocol: Literal["paper"] | None = None
    mdp: InputFile | None = None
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
    cluster: Cluster = Cluster()
    reuse: tuple[Annotated[Path, AfterValidator(_beside_campaign)], ...] = ()

    @model_validator(mode="after")
    def _distinct_site_names(self) -> Self:
        require_distinct_names([site.name for site in self.sites])
        return self
