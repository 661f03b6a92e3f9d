"""The keys of a terms file: free energies from elsewhere, to be turned into curves."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kappax.campaign.quantities import (
    AngularStiffness,
    Area,
    Length,
    MeasuredEnergy,
    Stiffness,
    Temperature,
)
from kappax.campaign.settings import (
    Cone,
    InputFile,
    LipidCount,
    Text,
    UpperFraction,
    require_distinct_names,
)
from kappax.campaign.toml import Settings, read_toml, validated


class BulkTerms(Settings):
    geometry: Literal["bilayer"]
    table: InputFile
    lipids_per_leaflet: LipidCount
    area: Area | None = None
    z_wall: Length
    tilt_wall: Cone
    f: Annotated[float, Field(gt=0, le=1, strict=True)] | None = None
    force_constant: Stiffness | None = None
    tilt_force_constant: AngularStiffness | None = None
    max_fraction: UpperFraction = 0.5
    lipids_per_receptor: LipidCount | None = None


class SiteTerms(Settings):
    name: Text
    dG_site: MeasuredEnergy
    dG_dbc: MeasuredEnergy
    coarse_wall: Length
    force_constant: Stiffness | None = None

    @model_validator(mode="after")
    def _restraining_costs(self) -> Self:
        if self.dG_dbc[0] < 0:
            raise ValueError("dG_dbc is negative. Give the cost of switching the DBC wall on")
        return self


class Terms(Settings):
    temperature: Temperature
    convention: Literal["exact", "paper"] = "exact"
    bulk: BulkTerms
    sites: tuple[SiteTerms, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_distinct_names([site.name for site in self.sites])
        bulk = self.bulk
        refinements = [bulk.f, bulk.force_constant, bulk.tilt_force_constant]
        if self.convention == "paper" and any(refinements + [s.force_constant for s in self.sites]):
            raise ValueError(
                'convention = "paper" means hard walls and f = 1. Remove f and the force '
                'constants, or use "exact"'
            )
        return self


def load_terms(path: Path) -> Terms:
    return validated(Terms, read_toml(path), path)
