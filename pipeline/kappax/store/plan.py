"""What the current campaign asks of the store: all that a reduction needs besides the samples."""

from pydantic import BaseModel, ConfigDict


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True)


class PlannedLeg(_Part):
    """One replica of one leg."""

    id: str
    replica: int
    windows: dict[str, int]  # how many samples each should hold


class PlannedBulk(_Part):
    name: str
    legs: list[PlannedLeg]


class PlannedSite(_Part):
    name: str
    site_legs: list[PlannedLeg]
    restraint_legs: list[PlannedLeg]


class Plan(_Part):
    temperature_K: float
    ligand: str
    max_fraction: float
    lipids_per_receptor: float | None = None
    bulk: list[PlannedBulk]
    sites: list[PlannedSite]
    warnings: list[str]
    settings: dict[str, object]  # the campaign with its defaults, in nm, ps, kJ/mol, K and radians

    def named_legs(self) -> list[tuple[str, PlannedLeg]]:
        named = [(bulk_label(bulk.name), leg) for bulk in self.bulk for leg in bulk.legs]
        for site in self.sites:
            named += [(site_label(site.name), leg) for leg in site.site_legs]
            named += [(restraint_label(site.name), leg) for leg in site.restraint_legs]
        return named


def bulk_label(name: str) -> str:
    return f"bulk {name}"


def site_label(name: str) -> str:
    return f"site {name}"


def restraint_label(name: str) -> str:
    return f"restraint {name}"
