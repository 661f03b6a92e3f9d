"""What the current campaign asks of the store: all that a reduction needs besides the samples."""

from typing import Any

from pydantic import BaseModel, ConfigDict

from kappax.store.records import SamplerName

GAS_LABEL = "gas"
ALONE = "no other copies"
COUPLED, DECOUPLED = "coupled", "decoupled"  # the ends that a replica can start from


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True)


class PlannedLeg(_Part):
    """One replica of one leg."""

    id: str
    replica: int
    windows: dict[str, int]  # how many samples each should hold; or each walk, with switches
    sampler: SamplerName = "windows"
    discard: int = 0  # samples at the start of each; with 0, the reduction finds out
    surveys: dict[str, int] = {}  # the steps of each that it starts from, the earliest first


class PlannedSystem(_Part):
    name: str
    legs: list[PlannedLeg]  # the replicas of the ligand's own leg
    companions: dict[str, list[PlannedLeg]] = {}  # the further legs of an exchange, by label
    is_neighbour_empty: bool = False


class PlannedSite(_Part):
    name: str
    site_legs: list[PlannedLeg]
    companions: dict[str, list[PlannedLeg]] = {}
    restraint_legs: list[PlannedLeg]
    further_systems: list[PlannedSystem] = []  # its site leg at other concentrations
    further_poses: list["PlannedSite"] = []
    copies: int = 1  # on one receptor
    cores: dict[str, int] = {}  # that could fill it, in one molecule of each lipid of an exchange
    neighbour: str | None = None  # a site that is filled in its systems, unless they say otherwise
    restraint_of: str | None = None  # a site with the very same well, whose restraint leg it shares

    @property
    def restraint(self) -> str:
        """The label of a pose's restraint leg."""
        return restraint_label(self.restraint_of or self.name)

    @property
    def with_neighbour(self) -> list[int]:
        """The places among `systems` of those in which a neighbour is filled."""
        return [
            i for i, x in enumerate(self.systems) if self.neighbour and not x.is_neighbour_empty
        ]

    @property
    def without_neighbour(self) -> list[int]:
        return [i for i in range(len(self.systems)) if i not in self.with_neighbour]

    @property
    def systems(self) -> list[PlannedSystem]:
        own = PlannedSystem(name=self.name, legs=self.site_legs, companions=self.companions)
        return [own, *self.further_systems]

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
    ended_by: str | None = None  # "target", "budget", "surveys" or "merge"
    error_so_far_kj_mol: float | None = None  # when the steering last looked


class Plan(_Part):
    revision: int = 1  # of the defaults that the folder began with
    temperature_K: float
    ligand: str
    ligand_is_charged: bool = False
    host: str | None = None  # that the ligand is exchanged for; with none, it is decoupled
    competitors: list[str] = []
    geometry: str = "bilayer"
    solvent: list[str] | None = None
    max_fraction: float
    lipids_per_receptor: float | None = None
    receptor_molarity: float | None = None
    bulk: list[PlannedSystem]
    sites: list[PlannedSite]
    compared: list[str] = []  # sites whose difference from the first is held to the target
    gas_legs: list[PlannedLeg] | None = None  # empty where none is needed; None in format 1
    goal: Goal | None = None
    warnings: list[str]
    settings: dict[str, Any]  # the campaign with its defaults, in nm, ps, kJ/mol, K and radians
    merged_seeds: list[int] = []  # of the runs that this folder pools, if it does

    @property
    def seeds(self) -> list[int]:
        return self.merged_seeds or [self.settings[key] for key in self.settings.keys() & {"seed"}]

    def bulk_lists(self) -> dict[str, list[PlannedLeg]]:
        """The replicas of each bulk leg, by its label."""
        lists: dict[str, list[PlannedLeg]] = {}
        for bulk in self.bulk:
            lists |= {bulk_label(bulk.name): bulk.legs} | bulk.companions
        return lists

    def _replica_lists(self) -> dict[str, list[PlannedLeg]]:
        """The plan's own lists, and no copies of them."""
        lists = self.bulk_lists()
        for site in self.sites:
            for pose, named in zip((site, *site.further_poses), site.poses, strict=True):
                lists |= {site_label(named.name): pose.site_legs} | pose.companions
                for each in pose.further_systems:
                    lists |= {site_label(each.name): each.legs} | each.companions
                lists[restraint_label(named.name)] = pose.restraint_legs
        return lists | {GAS_LABEL: self.gas_legs or []}

    def named_legs(self) -> list[tuple[str, PlannedLeg]]:
        return [(label, leg) for label, legs in self._replica_lists().items() for leg in legs]

    def with_replica(self, label: str, leg: PlannedLeg) -> "Plan":
        plan = self.model_copy(deep=True)
        plan._replica_lists()[label].append(leg)
        return plan

    def with_replicas(self, by_label: dict[str, list[PlannedLeg]]) -> "Plan":
        plan = self.model_copy(deep=True)
        for label, legs in plan._replica_lists().items():
            legs[:] = by_label.get(label, [])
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


def lipid_label(label: str, lipid: str, ligand: str) -> str:
    """Of that lipid's exchange, from the label of the ligand's own."""
    return label if lipid == ligand else f"{label}, {lipid}"


def well_label(name: str) -> str:
    return f"well {name}"


def restraint_label(name: str) -> str:
    return f"restraint {name}"
