"""What the store keeps of a leg besides its samples."""

from typing import Any, Literal

from pydantic import Field, model_validator

from kappax.restraints.bulk import BulkWalls
from kappax.restraints.scene import Scene
from kappax.restraints.site import SiteWalls
from kappax.restraints.walls import Record
from kappax.systems.contents import Contents

TransformationName = Literal["decoupling", "wall", "exchange", "holding"]
EnvironmentName = Literal["bilayer", "solution", "site", "lone"]
SamplerName = Literal["windows", "switches"]

# Up to format 3, a leg's kind alone said what changed and where.
_OF_KIND = {
    "bulk": ("decoupling", "bilayer"),
    "solution": ("decoupling", "solution"),
    "site": ("decoupling", "site"),
    "restraint": ("wall", "lone"),
    "gas": ("decoupling", "lone"),
}


class MembraneRecord(Record):
    """The size of a bilayer, frame by frame. Its survey begins at time 0."""

    held_ps: float
    equilibration_ps: float
    time_ps: list[float]
    area_nm2: list[float]
    thickness_nm: list[float]


class Surveyed(Record):
    """What a leg's survey found. Each environment fills in what it has."""

    walls: SiteWalls | BulkWalls | None = None
    side: int | None = None  # the tagged ligand's leaflet
    symmetric: bool | None = None
    one_sided: bool | None = None
    molecules: dict[str, int] = Field(default_factory=dict)  # of a solution
    fraction: float | None = None  # of the other copies of the ligand, in the box
    hosts: dict[str, float] = Field(default_factory=dict)  # in the ligand's leaflet
    countable_cores: int | None = None  # of the hosts that could fill the well, in the box
    scene: Scene | None = None
    definition: dict[str, Any] | None = None

    @property
    def site_walls(self) -> SiteWalls:
        assert isinstance(self.walls, SiteWalls)
        return self.walls

    @property
    def bulk_walls(self) -> BulkWalls:
        assert isinstance(self.walls, BulkWalls)
        return self.walls


class LegRecord(Surveyed):
    """Whatever has a default may be absent from a store of an earlier format."""

    kind: str  # the first word of its id
    transformation: TransformationName
    environment: EnvironmentName
    sampler: SamplerName
    replica: int | None = None
    start: str | None = None
    temperature_K: float | None = None
    campaign_seed: int | None = None
    system: str | None = None
    survey: str | None = None
    survey_core_seconds: float | None = None
    preparation_core_seconds: float = 0  # of the runs between a shared survey and its windows
    membrane: MembraneRecord | None = None
    input_sha256: dict[str, str] = Field(default_factory=dict)
    contents: Contents | None = None
    counter_ions: dict[str, int] = Field(default_factory=dict)  # that change along with the ligand
    ligand_atoms: list[str] = Field(default_factory=list)
    states: list[tuple[float, ...]] = Field(default_factory=list)
    mdp: dict[str, str] = Field(default_factory=dict)
    counted: list[str] | None = None  # the types of molecule that its x was measured among
    taken_from: str | None = None
    taken_core_seconds: float | None = None  # of the windows, as they were taken

    @model_validator(mode="before")
    @classmethod
    def _with_parts_of_its_kind(cls, stored: dict[str, Any]) -> dict[str, Any]:
        if "transformation" in stored:
            return stored
        transformation, environment = _OF_KIND[stored["kind"]]
        parts = {"transformation": transformation, "environment": environment}
        return stored | parts | {"sampler": "windows"}

    @property
    def is_in_bulk(self) -> bool:
        return self.environment in ("bilayer", "solution")

    def attributes(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_unset=True) | (
            {"walls": self.walls.model_dump(mode="json")} if self.walls else {}
        )
