"""The bulk: one point for each system, the regular solution through them, and P⁰."""

from kappax.reduction.bilayers import bilayer_point, softened_tilt_walls
from kappax.reduction.curves import BulkPoint, FittedBulk, fit_bulk
from kappax.reduction.legs import Findings, reduce_replicas
from kappax.reduction.scales import Medium
from kappax.reduction.solutions import solution_point
from kappax.reduction.values import Json, kcal, log10
from kappax.store.plan import GAS_LABEL, Plan, PlannedBulk, bulk_label
from kappax.store.samples import Store
from kappax.thermo.estimate import Estimate, combine_replicas


def _point(store: Store, bulk: PlannedBulk, plan: Plan, findings: Findings) -> BulkPoint | None:
    temperature = plan.temperature_K
    replicas = reduce_replicas(store, bulk_label(bulk.name), bulk.legs, temperature, findings)
    if not replicas:
        return None
    if plan.geometry == "solution":
        return solution_point(bulk.name, replicas, plan)
    return bilayer_point(bulk.name, replicas, temperature, findings.warnings)


def _partition(store: Store, plan: Plan, bulk: FittedBulk, findings: Findings) -> Json:
    """P⁰ is against a real gas, whose molecules keep their internal interactions."""
    if plan.gas_legs is None:
        findings.warnings.append(
            "P⁰ is no true partition coefficient if the ligand's internal interactions were "
            "decoupled. Run the campaign again to add the short gas leg. κ and x50 do not need it."
        )
        return {"dG_gas_kcal_mol": None}
    gas: Estimate | None = None if plan.ligand_is_charged else Estimate(0)
    if plan.gas_legs:
        replicas = reduce_replicas(store, GAS_LABEL, plan.gas_legs, plan.temperature_K, findings)
        gas = combine_replicas([energy for _, energy in replicas]) if replicas else None
    true = bulk.ln_partition - gas if bulk.ln_partition and gas else None
    return {"log10_P0": log10(true), "dG_gas_kcal_mol": kcal(gas, plan.temperature_K)}


def reduce_bulk(store: Store, plan: Plan, findings: Findings) -> FittedBulk:
    points = [point for bulk in plan.bulk if (point := _point(store, bulk, plan, findings))]
    medium = Medium(
        plan.geometry, plan.max_fraction, plan.lipids_per_receptor, plan.receptor_molarity
    )
    if plan.geometry == "bilayer" and plan.settings.get("protocol") == "paper":
        asked = plan.settings["restraints"]["tilt_force_constant"]
        findings.warnings += softened_tilt_walls(points, asked)
    bulk = fit_bulk(points, plan.temperature_K, medium, findings.warnings)
    bulk.summary.update(_partition(store, plan, bulk, findings))
    return bulk
