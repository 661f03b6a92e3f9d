"""A concentration on every scale that its bulk has, and a solution's standard state."""

import math
from dataclasses import dataclass

from kappax.reduction.values import Json, kcal
from kappax.thermo.estimate import Estimate
from kappax.thermo.scales import MOLAR, Packing, total_fraction


@dataclass(frozen=True)
class Medium:
    """What the user says of the bulk, which no simulation depends on."""

    geometry: str
    max_fraction: float
    lipids_per_receptor: float | None = None
    receptor_molarity: float | None = None
    sites_per_receptor: int = 1


def concentrations(x: float, p_occ: float, medium: Medium, packing: Packing) -> Json:
    """Free unless they say total. A bilayer's are those of one leaflet."""
    density, scales = packing.density(x), {}
    bound = p_occ * medium.sites_per_receptor
    per_receptor = medium.lipids_per_receptor
    if medium.geometry == "bilayer":
        scales["area_density_per_nm2"] = density and x * density
    else:
        scales["molarity_M"] = density and x * density / MOLAR
        if medium.receptor_molarity and density:
            per_receptor = density / MOLAR / medium.receptor_molarity
            scales["molarity_total_M"] = total_fraction(x, bound, per_receptor) * density / MOLAR
    if per_receptor:
        scales["x_total"] = total_fraction(x, bound, per_receptor)
        scales["copies_per_receptor"] = x * (per_receptor - bound)
        scales["copies_per_receptor_total"] = x * (per_receptor - bound) + bound
    return scales


def standard_state(ln_kappa_trace: Estimate | None, packing: Packing, temperature: float) -> Json:
    """At infinite dilution, against 1 mol/L."""
    if ln_kappa_trace is None or (density := packing.density(0)) is None:
        return {"K_D_M": None, "dG_standard_kcal_mol": None}
    ln_kd = Estimate(math.log(density / MOLAR)) - ln_kappa_trace
    value, low, high = (math.exp(ln_kd.bound(side)) for side in (0, -1, 1))
    return {
        "K_D_M": {"value": value, "low": low, "high": high},
        "dG_standard_kcal_mol": kcal(ln_kd, temperature),
    }
