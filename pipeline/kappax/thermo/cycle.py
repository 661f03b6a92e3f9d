"""The terms of the cycle, as logarithms, with lengths in nm and free energies in RT.

Each wall is ½k·excess² and is integrated exactly; a `softness` is its √(RT/k), and 0 if hard.
"""

import math
from collections.abc import Sequence

from scipy.integrate import quad
from scipy.special import logsumexp

from kappax.thermo.estimate import Estimate

_HALF_GAUSSIAN = math.sqrt(math.pi / 2)


def slab_thickness(half_width: float, softness: float) -> float:
    return 2 * half_width + 2 * _HALF_GAUSSIAN * softness


def cone_share(half_angle: float, softness: float) -> float:
    """The share of all orientations, so 1 with no cone."""

    def beyond(angle: float) -> float:
        return math.exp(-0.5 * ((angle - half_angle) / softness) ** 2) * math.sin(angle)

    tail = quad(beyond, half_angle, min(math.pi, half_angle + 10 * softness))[0] if softness else 0
    return (1 - math.cos(half_angle) + float(tail)) / 2


def sphere_volume(radius: float, softness: float) -> float:
    tail = _HALF_GAUSSIAN * softness * (radius**2 + softness**2) + 2 * radius * softness**2
    return 4 * math.pi * (radius**3 / 3 + tail)


def ln_wall_density(
    lipids: float, share_inside: Estimate, area: Estimate, thickness: float, orientations: float
) -> Estimate:
    """ln[N·f / (V·ω)]. Less ΔG_bulk it is y, the logarithm of the activity over x."""
    return Estimate(math.log(lipids / (thickness * orientations))) + share_inside.log() - area.log()


def fraction_seen(copies: float, lipids: float) -> float:
    """The mole fraction round the tagged ligand. A lone copy is at trace, in whichever leaflet."""
    return max(copies - 1, 0) / (lipids - 1)


def ln_site_volume(dg_site: Estimate, dg_dbc: Estimate, coarse_volume: float) -> Estimate:
    """The odds of occupancy are the activity times this volume."""
    return Estimate(math.log(coarse_volume)) + dg_site - dg_dbc


def combine_poses(
    ln_volumes: Sequence[Estimate], unshared: Sequence[Estimate]
) -> tuple[Estimate, list[float]]:
    """The site's ln(volume), and each pose's share of it.

    The odds of the poses add. `unshared` is the part of each that no earlier pose has counted.
    """
    values = [each.value for each in ln_volumes]
    total = float(logsumexp(values, b=[part.value for part in unshared]))
    shares, errors = [], []
    for volume, part in zip(ln_volumes, unshared, strict=True):
        whole = math.exp(volume.value - total)
        shares.append(whole * part.value)
        errors += [shares[-1] * volume.error, whole * part.error]
    freedom = min(volume.freedom for volume in ln_volumes)
    return Estimate(total, math.hypot(*errors), freedom), shares
