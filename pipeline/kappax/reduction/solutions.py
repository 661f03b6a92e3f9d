"""The point of an isotropic solution."""

import math

import numpy as np

from kappax.reduction.curves import BulkPoint
from kappax.reduction.legs import ReducedLeg
from kappax.reduction.values import kcal, plain
from kappax.store.plan import Plan
from kappax.thermo import cycle
from kappax.thermo.correlation import settled_mean
from kappax.thermo.estimate import Estimate, combine_replicas


def solution_point(name: str, replicas: list[tuple[ReducedLeg, Estimate]], plan: Plan) -> BulkPoint:
    counts = replicas[0][0].attributes["molecules"]
    counted = {plan.ligand, *(plan.solvent or counts)}
    molecules = sum(count for molecule, count in counts.items() if molecule in counted)
    volumes = [settled_mean(np.linalg.det(leg.last_window.arrays["box"])) for leg, _ in replicas]
    densities = [Estimate(math.log(molecules)) - volume.log() for volume in volumes]
    energies = [energy for _, energy in replicas]
    x = cycle.fraction_seen(counts[plan.ligand], molecules)
    y = combine_replicas([a - b for a, b in zip(densities, energies, strict=True)])
    density = combine_replicas(densities)
    summary = {
        "x": x,
        "dG_kcal_mol": kcal(combine_replicas(energies), plan.temperature_K),
        "name": name,
        "y": plain(y),
        "volume_nm3": plain(combine_replicas(volumes)),
        "copies": counts[plan.ligand],
        "molecules": molecules,
    }
    return BulkPoint(x, y, density, math.exp(-density.value), summary)
