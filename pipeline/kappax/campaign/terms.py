"""The keys of a terms file: free energies from elsewhere, to be turned into curves."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kappax.campaign.quantities import (
    AngularStiffness,
    Area,
    Fraction,
    Length,
    MeasuredEnergy,
    Molarity,
    Stiffness,
    Temperature,
    Volume,
)
from kappax.campaign.settings import (
    Cone,
    Geometry,
    InputFile,
    LipidCount,
    Text,
    UpperFraction,
    require_distinct_names,
)
from kappax.campaign.toml import Settings, read_toml, validated

_OF_GEOMETRY = {
    "bilayer": (
        *("lipids_per_leaflet", "area", "z_wall", "tilt_wall", "f"),
        *("force_constant", "tilt_force_constant", "lipids_per_receptor"),
    ),
    "solution": ("molecules", "volume", "receptor_concentration"),
}


class BulkTerms(Settings):
    """What describes the systems may also stand in the table, row by row."""

    geometry: Geometry
    table: InputFile
    lipids_per_leaflet: LipidCount | None = None
    area: Area | None = None
    z_wall: Length | None = None
    tilt_wall: Cone | None = None
    f: Annotated[Fraction, Field(gt=0)] | None = None
    force_constant: Stiffness | None = None
    tilt_force_constant: AngularStiffness | None = None
    molecules: LipidCount | None = None
    volume: Volume | None = None
    max_fraction: UpperFraction | None = None
    lipids_per_receptor: LipidCount | None = None
    receptor_concentration: Molarity | None = None

    @property
    def foreign_keys(self) -> tuple[str, ...]:
        return _OF_GEOMETRY["solution" if self.geometry == "bilayer" else "bilayer"]

    @model_validator(mode="after")
    def _keys_suit_geometry(self) -> Self:
        if foreign := [key for key in self.foreign_keys if getattr(self, key)]:
            raise ValueError(f"a {self.geometry} has no {', '.join(foreign)}. Remove that")
        return self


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
