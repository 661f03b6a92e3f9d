"""The point of an isotropic solution."""

import math

import numpy as np

from kappax.reduction.curves import MeasuredBulk
from kappax.reduction.legs import ReducedLeg
from kappax.reduction.values import plain
from kappax.store.plan import Plan
from kappax.thermo import cycle
from kappax.thermo.correlation import settled_mean
from kappax.thermo.estimate import Estimate, combine_replicas


def measure_solution(replicas: list[tuple[ReducedLeg, Estimate]], plan: Plan) -> MeasuredBulk:
    counts = replicas[0][0].record.molecules
    counted = {plan.ligand, *(plan.solvent or counts)}
    molecules = sum(count for molecule, count in counts.items() if molecule in counted)
    volumes = [settled_mean(np.linalg.det(leg.last_window.arrays["box"])) for leg, _ in replicas]
    densities = [Estimate(math.log(molecules)) - volume.log() for volume in volumes]
    summary = {
        "volume_nm3": plain(combine_replicas(volumes)),
        "copies": counts[plan.ligand],
        "molecules": molecules,
    }
    x = cycle.fraction_seen(counts[plan.ligand], molecules)
    return MeasuredBulk(x, densities, math.exp(-combine_replicas(densities).value), summary)
