"""Pool the replicas of several stores that measure the same thing."""

import shutil
import uuid
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from kappax.errors import InputError
from kappax.store.plan import GAS_LABEL, Plan, PlannedLeg
from kappax.store.records import LegRecord
from kappax.store.samples import STAGING_NAME, STORE_NAME, Store
from kappax.systems.system import SYSTEMS, TOPOLOGY

MERGED = "merge"  # what ended its runs, in place of a target or a budget
_OF_PLANS = ("temperature_K", "ligand", "host", "competitors", "geometry", "solvent")
_PACKING_SLACK = (
    0.05  # of the number of a molecule, as two builds place a little more or less water
)


def _facts_of_leg(record: LegRecord) -> Iterator[tuple[str, object]]:
    """A bilayer's walls may differ, since each replica allows for its own. Pooled works cannot."""
    yield from ((f"the mdp option {key}", value) for key, value in record.mdp.items())
    yield "the sampler", record.sampler
    yield "the molecules that count towards x", record.counted
    if record.environment == "bilayer" and record.sampler == "switches":
        yield "the slab and the cone, which switches must share,", record.walls
    if record.environment == "site" or record.transformation == "wall":
        walls = record.site_walls
        yield "the DBC wall, in nm", walls.dbc_wall_nm
        yield "the wall's force constant", walls.k_kj_mol_nm2
        yield "the DBC atoms", [record.ligand_atoms[atom] for atom in walls.pose.dbc_atoms]
        yield (
            "the reference pose",
            (walls.pose.dbc_positions_nm, sorted(walls.pose.fit_positions_nm)),
        )
    if record.transformation == "wall":
        yield "the coarse sphere, in nm", record.site_walls.coarse_wall_nm


def _facts_of_plan(store: Store, plan: Plan) -> dict[str, object]:
    engine = store.engine_versions()
    return {key: getattr(plan, key) for key in _OF_PLANS} | {
        "the legs": sorted({label for label, _ in plan.named_legs()}),
        "the engine": engine and " with ".join(engine),
    }


def _records(store: Store) -> dict[str, LegRecord]:
    """Of the first replica of each leg that has begun."""
    begun = [(label, leg.id) for label, leg in store.plan().named_legs() if store.has_leg(leg.id)]
    return {label: LegRecord.model_validate(store.leg(leg)) for label, leg in reversed(begun)}


def _system(store: Store, record: LegRecord) -> tuple[str, Counter[str]]:
    """Its force field with all the molecule types, and the number of each."""
    path = store.path.parent / SYSTEMS / f"{record.system}" / TOPOLOGY
    if not path.is_file():
        raise InputError(
            f"{path} is missing, so its system cannot be compared with the others. Give whole "
            "output folders."
        )
    types, _, listing = path.read_text(encoding="utf-8").partition("[ molecules ]\n")
    counts = Counter[str]()
    for name, count in map(str.split, listing.partition("\n\n")[0].splitlines()):
        counts[name] += int(count)
    return types, counts


def _differences(first: Store, other: Store) -> Iterator[tuple[str, object, object]]:
    plans, records = (first.plan(), other.plan()), (_records(first), _records(other))
    ours, others = map(_facts_of_plan, (first, other), plans)
    yield from ((key, ours[key], others[key]) for key in ours)
    for label in (label for label in records[0] if label in records[1] and label != GAS_LABEL):
        own, others = (dict(_facts_of_leg(each[label])) for each in records)
        if None in (own[key := "the molecules that count towards x"], others[key]):  # format 3
            own[key] = others[key] = None
        yield from ((f"{key} of {label}", own.get(key), others.get(key)) for key in own | others)
        (types, counts), (their_types, theirs) = map(
            _system, (first, other), (r[label] for r in records)
        )
        yield f"the force field or a molecule type of {label}", types, their_types
        for name in counts | theirs:
            slack = 0 if name == plans[0].ligand else max(1, _PACKING_SLACK * counts[name])
            if abs(counts[name] - theirs[name]) > slack:
                yield f"the number of {name} in {label}", counts[name], theirs[name]


def _require_alike(first: Store, other: Store) -> None:
    for what, own, theirs in _differences(first, other):
        if own != theirs:
            values = f": {own} against {theirs}" if len(f"{own}{theirs}") < 200 else ""
            raise InputError(
                f"{first.path.parent} and {other.path.parent} differ in {what}{values}. Merge only "
                "runs that differ in their seed, and give all of them one site definition file."
            )


def _pooled(stores: list[Store]) -> dict[str, list[tuple[Store, PlannedLeg]]]:
    """By label. Of a leg that several stores hold, the one with most samples counts."""
    found: dict[str, dict[str, tuple[int, Store, PlannedLeg]]] = {}
    for store in stores:
        for label, leg in store.plan().named_legs():
            samples, replicas = (
                sum(store.window_lengths(leg.id).values()),
                found.setdefault(label, {}),
            )
            if leg.id not in replicas or samples > replicas[leg.id][0]:
                replicas[leg.id] = samples, store, leg
    return {label: [each[1:] for each in replicas.values()] for label, replicas in found.items()}


def _merged_plan(stores: list[Store], legs: dict[str, list[tuple[Store, PlannedLeg]]]) -> Plan:
    plans = [store.plan() for store in stores]
    goal = min(
        (plan.goal for plan in plans if plan.goal), key=lambda g: g.error_kj_mol, default=None
    )
    replicas = {
        label: [leg.model_copy(update={"replica": n}) for n, (_, leg) in enumerate(each, 1)]
        for label, each in legs.items()
    }
    changes = {
        "goal": goal and goal.model_copy(update={"ended_by": MERGED, "budget_core_hours": None}),
        "warnings": list(dict.fromkeys(text for plan in plans for text in plan.warnings)),
        "merged_seeds": sorted({seed for plan in plans for seed in plan.seeds}),
    }
    return plans[0].with_replicas(replicas).model_copy(update=changes)


def _copy_leg(source: Store, target: Store, leg: str) -> None:
    target.add_leg(leg, source.leg(leg), source.survey(leg).arrays)
    for window in source.window_lengths(leg):
        target.add_window(leg, window, source.window(leg, window))
    # For a later merge of this folder with others.
    system = Path(SYSTEMS, f"{source.leg(leg).get('system')}", TOPOLOGY)
    if (source.path.parent / system).is_file():
        (target.path.parent / system).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source.path.parent / system, target.path.parent / system)


def merge_stores(stores: list[Store], folder: Path) -> None:
    """Into a folder that the caller holds. Its store appears only once it is whole."""
    for store in stores:
        if store.plan().revision == 1:
            raise InputError(
                f"{store.path.parent} follows the earlier protocol, whose replicas cannot be "
                "pooled with others. Leave it out."
            )
    for index, store in enumerate(stores):
        for earlier in stores[:index]:
            _require_alike(earlier, store)
    legs, staged = _pooled(stores), folder / STAGING_NAME / uuid.uuid4().hex
    try:
        merged = Store.adopt(staged, _merged_plan(stores, legs))
        for source, leg in (each for replicas in legs.values() for each in replicas):
            if source.has_leg(leg.id):
                _copy_leg(source, merged, leg.id)
        if (staged / SYSTEMS).exists():
            shutil.copytree(staged / SYSTEMS, folder / SYSTEMS, dirs_exist_ok=True)
        merged.path.rename(folder / STORE_NAME)
    finally:
        shutil.rmtree(folder / STAGING_NAME, ignore_errors=True)
    Store.open(folder).mend_metadata()
