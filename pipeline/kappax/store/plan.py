"""What the current campaign asks of the store: all that a reduction needs besides the samples."""

from typing import Any

from pydantic import BaseModel, ConfigDict

GAS_LABEL = "gas"
ALONE = "no other copies"
COUPLED, DECOUPLED = "coupled", "decoupled"  # the ends that a replica can start from


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True)


class PlannedLeg(_Part):
    """One replica of one leg."""

    id: str
    replica: int
    windows: dict[str, int]  # how many samples each should hold
    discard: int = 0  # samples at the start of each; with 0, the reduction finds out


class PlannedSystem(_Part):
    """The replicas of one system's leg."""

    name: str
    legs: list[PlannedLeg]


class PlannedSite(_Part):
    name: str
    site_legs: list[PlannedLeg]
    restraint_legs: list[PlannedLeg]
    further_systems: list[PlannedSystem] = []  # its site leg at other concentrations
    further_poses: list["PlannedSite"] = []
    copies: int = 1  # on one receptor

    @property
    def systems(self) -> list[PlannedSystem]:
        return [PlannedSystem(name=self.name, legs=self.site_legs), *self.further_systems]

    @property
    def poses(self) -> list["PlannedSite"]:
        if not self.further_poses:
            return [self]
        first = {"name": pose_name(self.name, 1), "further_poses": []}
        return [self.model_copy(update=first), *self.further_poses]


class Goal(_Part):
    """Of a campaign that runs to a precision."""

    error_kj_mol: float
    budget_core_hours: float | None
    fixed_samples: dict[str, int]  # by label, under the preset's fixed schedule: the default budget
    ended_by: str | None = None  # "target", "budget" or "surveys"


class Plan(_Part):
    revision: int = 1  # of the defaults that the folder began with
    temperature_K: float
    ligand: str
    ligand_is_charged: bool = False
    geometry: str = "bilayer"
    solvent: list[str] | None = None
    max_fraction: float
    lipids_per_receptor: float | None = None
    receptor_molarity: float | None = None
    bulk: list[PlannedSystem]
    sites: list[PlannedSite]
    gas_legs: list[PlannedLeg] | None = None  # empty where none is needed; None in format 1
    goal: Goal | None = None
    warnings: list[str]
    settings: dict[str, Any]  # the campaign with its defaults, in nm, ps, kJ/mol, K and radians

    def named_legs(self) -> list[tuple[str, PlannedLeg]]:
        named = [(bulk_label(bulk.name), leg) for bulk in self.bulk for leg in bulk.legs]
        for site in (pose for each in self.sites for pose in each.poses):
            named += [(site_label(each.name), leg) for each in site.systems for leg in each.legs]
            named += [(restraint_label(site.name), leg) for leg in site.restraint_legs]
        return named + [(GAS_LABEL, leg) for leg in self.gas_legs or []]

    def _replica_lists(self) -> dict[str, list[PlannedLeg]]:
        lists = {bulk_label(bulk.name): bulk.legs for bulk in self.bulk}
        for site in self.sites:
            for pose, named in zip((site, *site.further_poses), site.poses, strict=True):
                lists |= {site_label(each.name): each.legs for each in pose.further_systems}
                lists[site_label(named.name)] = pose.site_legs
                lists[restraint_label(named.name)] = pose.restraint_legs
        return lists

    def with_replica(self, label: str, leg: PlannedLeg) -> "Plan":
        plan = self.model_copy(deep=True)
        plan._replica_lists()[label].append(leg)
        return plan

    def windows_by_leg(self) -> dict[str, dict[str, int]]:
        return {leg.id: leg.windows for _, leg in self.named_legs()}

    def with_windows(self, windows_by_leg: dict[str, dict[str, int]]) -> "Plan":
        plan = self.model_copy(deep=True)
        for _, leg in plan.named_legs():
            leg.windows.clear()
            leg.windows.update(windows_by_leg[leg.id])
        return plan


def pose_name(site: str, number: int) -> str:
    return f"{site}, pose {number}"


def system_name(pose: str, system: str) -> str:
    return f"{pose}, {system}"


def bulk_label(name: str) -> str:
    return f"bulk {name}"


def site_label(name: str) -> str:
    return f"site {name}"


def restraint_label(name: str) -> str:
    return f"restraint {name}"
