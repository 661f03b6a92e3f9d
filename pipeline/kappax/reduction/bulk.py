"""The bulk: one point for each system, the regular solution through them, and P⁰."""

from pathlib import PurePath

from kappax.reduction.bilayers import measure_bilayer, softened_tilt_walls
from kappax.reduction.curves import BulkPoint, FittedBulk, fit_bulk
from kappax.reduction.legs import Findings, by_start, record_means, reduce_replicas, scatter_of
from kappax.reduction.scales import Medium
from kappax.reduction.solutions import measure_solution
from kappax.reduction.values import Json, kcal, log10, plain
from kappax.store.plan import GAS_LABEL, Plan, bulk_label
from kappax.store.samples import Store
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.thermo.replicas import leg_mean


def origin_name(folder: str | None) -> str | None:
    """Not the whole path: results are passed on, and it names the user's account."""
    return folder and "/".join(PurePath(folder).parts[-2:])


def medium_of(plan: Plan) -> Medium:
    return Medium(
        plan.geometry, plan.max_fraction, plan.lipids_per_receptor, plan.receptor_molarity
    )


def _points(store: Store, plan: Plan, findings: Findings) -> list[BulkPoint]:
    temperature, measured, energies, ordinates = plan.temperature_K, {}, {}, {}
    for system in plan.bulk:
        name, label = system.name, bulk_label(system.name)
        if not (replicas := reduce_replicas(store, label, system.legs, plan, findings)):
            continue
        energies[name] = replicas
        if plan.geometry == "solution":
            measured[name] = measure_solution(replicas, plan)
        else:
            measured[name] = measure_bilayer(name, replicas, temperature, findings.warnings)
        pairs = zip(replicas, measured[name].ln_wall_densities, strict=True)
        ordinates[name] = [(leg, density - energy) for (leg, energy), density in pairs]
    record_means({bulk_label(name): r for name, r in energies.items()}, plan, findings)
    # f has slow motions of its own, so y may scatter more than the free energy does.
    scatter_of_y, points = scatter_of(list(ordinates.values()), plan), []
    for name, each in measured.items():
        energy, density = findings.means[bulk_label(name)], combine_replicas(each.ln_wall_densities)
        if energies[name][0][0].switched:  # a walker has no free energy of its own
            y = density - energy.estimate
        else:
            y = leg_mean(by_start(ordinates[name]), scatter_of_y).estimate
        summary = {"x": each.x, "dG_kcal_mol": kcal(energy.estimate, temperature), "name": name}
        summary |= {"y": plain(y), "gap_kcal_mol": kcal(energy.gap, temperature)}
        summary["taken_from"] = origin_name(energies[name][0][0].record.taken_from)
        points.append(BulkPoint(each.x, y, density, each.size, summary | each.summary))
    return points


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
        replicas = reduce_replicas(store, GAS_LABEL, plan.gas_legs, plan, findings)
        record_means({GAS_LABEL: replicas}, plan, findings)
        gas = findings.means[GAS_LABEL].estimate if replicas else None
    true = bulk.ln_partition - gas if bulk.ln_partition and gas else None
    return {"log10_P0": log10(true), "dG_gas_kcal_mol": kcal(gas, plan.temperature_K)}


def reduce_bulk(store: Store, plan: Plan, findings: Findings) -> FittedBulk:
    points = _points(store, plan, findings)
    if plan.geometry == "bilayer" and plan.settings.get("protocol") == "paper":
        asked = plan.settings["restraints"]["tilt_force_constant"]
        findings.warnings += softened_tilt_walls(points, asked)
    bulk = fit_bulk(points, plan.temperature_K, medium_of(plan), findings.warnings)
    bulk.summary.update(_partition(store, plan, bulk, findings))
    return bulk
