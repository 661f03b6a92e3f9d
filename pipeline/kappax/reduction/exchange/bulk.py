"""What it costs to turn each lipid into the host, in each bulk system."""

from dataclasses import dataclass

import numpy as np

from kappax.reduction.bulk import medium_of, origin_name
from kappax.reduction.curves import FittedBulk
from kappax.reduction.legs import Findings, Measured, record_means, reduce_replicas, scatter_of
from kappax.reduction.values import Json, kcal
from kappax.store.plan import Plan, PlannedLeg, PlannedSystem, bulk_label, lipid_label
from kappax.store.samples import Store
from kappax.systems.bilayer import membrane_areas
from kappax.thermo.scales import Packing


@dataclass(frozen=True)
class ExchangedPoint:
    x: float
    labels: dict[str, str]  # of each lipid's leg
    hosts: dict[str, float]  # the number of each, round the tagged lipid


def labels_by_lipid(label: str, plan: Plan) -> dict[str, str]:
    return {x: lipid_label(label, x, plan.ligand) for x in (plan.ligand, *plan.competitors)}


def reduce_exchanges(
    store: Store, systems: dict[str, PlannedSystem], plan: Plan, findings: Findings
) -> dict[str, Measured]:
    """By label. `systems` are by that of the ligand's leg.

    All pool their scatter, but a lipid whose own legs scatter more keeps that.
    """
    by_lipid: dict[str, dict[str, Measured]] = {}
    for own, system in systems.items():
        planned: dict[str, list[PlannedLeg]] = {own: system.legs} | system.companions
        for lipid, label in labels_by_lipid(own, plan).items():
            replicas = reduce_replicas(store, label, planned[label], plan, findings)
            by_lipid.setdefault(lipid, {})[label] = replicas
    measured = {label: each for legs in by_lipid.values() for label, each in legs.items()}
    for legs in by_lipid.values():
        record_means(legs, plan, findings, scatter_of(list(measured.values()), plan))
    return measured


def mean_hosts(replicas: Measured) -> dict[str, float]:
    counts = [leg.record.hosts for leg, _ in replicas]
    return {name: float(np.mean([each[name] for each in counts])) for name in counts[0]}


def leg_summary(label: str, plan: Plan, findings: Findings) -> Json:
    mean, temperature = findings.means[label], plan.temperature_K
    return {
        "dG_kcal_mol": kcal(mean.estimate, temperature),
        "gap_kcal_mol": kcal(mean.gap, temperature),
    }


def _size(replicas: Measured, point: ExchangedPoint, geometry: str) -> float:
    """The area or the volume per molecule."""
    boxes = np.concatenate([leg.first_window.arrays["box"] for leg, _ in replicas])
    whole = membrane_areas(boxes) if geometry == "bilayer" else np.linalg.det(boxes)
    return float(whole.mean() / (1 + sum(point.hosts.values()) / (1 - point.x)))


def reduce_exchanged_bulk(
    store: Store, plan: Plan, findings: Findings
) -> tuple[FittedBulk, list[ExchangedPoint]]:
    """A system counts once all its legs have a free energy. The most dilute comes first."""
    systems = {bulk_label(system.name): system for system in plan.bulk}
    measured, found = reduce_exchanges(store, systems, plan, findings), []
    for own, system in systems.items():
        labels = labels_by_lipid(own, plan)
        if not all(measured[label] for label in labels.values()):
            continue
        x = float(np.mean([leg.record.fraction or 0 for leg, _ in measured[own]]))
        point = ExchangedPoint(x, labels, mean_hosts(measured[own]))
        lipids = {lipid: leg_summary(label, plan, findings) for lipid, label in labels.items()}
        summary = {"x": x, "name": system.name} | lipids[plan.ligand] | {"lipids": lipids}
        summary["taken_from"] = origin_name(measured[own][0][0].record.taken_from)
        found.append((point, _size(measured[own], point, plan.geometry), summary))
    found.sort(key=lambda each: each[0].x)
    points = [point for point, _, _ in found]
    packing = Packing([point.x for point in points], [size for _, size, _ in found])
    unknown: Json = dict.fromkeys(("h0_kcal_mol", "log10_P0", "dG_gas_kcal_mol"))
    whole = unknown | {"points": [summary for _, _, summary in found]}
    return FittedBulk(None, None, packing, medium_of(plan), whole), points
