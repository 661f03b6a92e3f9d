"""What a site's definition is, and what its simulations say of that choice."""

import math

import numpy as np

from kappax.reduction.legs import ReducedLeg
from kappax.reduction.remarks import Remark
from kappax.reduction.values import Json, log10
from kappax.restraints.walls import wall_energy, wall_softness
from kappax.thermo.correlation import correlated_mean
from kappax.thermo.estimate import Estimate, combine_replicas
from kappax.thermo.integration import well_volume
from kappax.units import ANGSTROM_PER_NM, KCAL_PER_SQUARE_ANGSTROM, Floats, thermal_energy

_TIGHTER_WALLS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)  # as shares of the site's own
_RAREST = 0.01  # of the coupled window, for a tighter wall to have a value
_WORKING_WALL = 0.1  # RT, on average
_RIM_IN_WALLS, _RIM_IN_SOFTNESSES = 1.5, 3


def _angstrom(nm: float) -> float:
    return round(nm * ANGSTROM_PER_NM, 6)


def survey_remarks(legs: list[ReducedLeg]) -> list[Remark]:
    """Of the replicas of a pose's own system, whose surveys were free."""
    walls, remarks = legs[0].record.site_walls, []
    may_have_poses = legs[0].record.transformation != "exchange"
    remedy = "widen dbc_wall" + " or add it to further_poses" * may_have_poses
    for leg in legs:
        survey, texts = leg.survey.arrays, []
        if not (bound := survey["bound"] > 0).all():
            texts.append(
                f"the ligand left the site {survey['time'][bound.argmin()] / 1000:.3g} ns into the "
                f"survey. Only its bound frames ({bound.sum()} of {len(bound)}) were used."
            )
        if bound.any() and (usual := float(np.median(survey["dbc"][bound]))) > walls.dbc_wall_nm:
            texts.append(
                "the survey found the bound ligand mostly outside the wall, "
                f"{_angstrom(usual):.1f} Å from the site's pose. That may be another pose, which "
                f"the result leaves out. To count it, {remedy}."
            )
        remarks += [Remark(leg.label, leg.planned.replica, text) for text in texts]
    if walls.input_pose_dbc_nm > walls.dbc_wall_nm:
        text = (
            f"the input's ligand lies {_angstrom(walls.input_pose_dbc_nm):.1f} Å from the site's "
            "pose, outside the wall, so the result is not for the input pose. For that one, set "
            'reference = "input".'
        )
        remarks.append(Remark(legs[0].label, None, text))
    return remarks


def _settled(leg: ReducedLeg, array: str, end: int) -> Floats:
    """Of the coupled window for 0, and the decoupled one for −1."""
    window = leg.last_window if end else leg.first_window
    return window.arrays[array][leg.profile.discarded[end] :]


def wall_dependence(legs: list[ReducedLeg], temperature: float) -> list[Json]:
    """The factor on κ of each tighter wall: the share of the coupled window that it would hold."""
    walls, rt = legs[0].record.site_walls, thermal_energy(temperature)
    series = [_settled(leg, "dbc", 0) for leg in legs]

    def weights(dbc: Floats, wall: float) -> Floats:
        own, other = (wall_energy(dbc - w, walls.k_kj_mol_nm2) for w in (walls.dbc_wall_nm, wall))
        return np.exp((own - other) / rt)

    shares = {
        wall: combine_replicas([correlated_mean(weights(dbc, wall)) for dbc in series])
        for wall in (part * walls.dbc_wall_nm for part in _TIGHTER_WALLS)
    }
    return [
        {"dbc_wall_A": _angstrom(wall), "log10_factor": log10(share.log())}
        for wall, share in shares.items()
        if share.value > _RAREST
    ]


def working_wall(legs: list[ReducedLeg], temperature: float) -> list[Remark]:
    walls = legs[0].record.site_walls
    excess = np.concatenate([_settled(leg, "dbc", 0) for leg in legs]) - walls.dbc_wall_nm
    if wall_energy(excess, walls.k_kj_mol_nm2).mean() < _WORKING_WALL * thermal_energy(temperature):
        return []
    text = (
        f"the bound ligand presses on its DBC wall in {(excess > 0).mean():.0%} of the samples, "
        "so the site has no sharp edge there. Quote the wall with κ, or try a wider dbc_wall."
    )
    return [Remark(legs[0].label, None, text)]


def leaning_share(legs: list[ReducedLeg], temperature: float) -> float:
    """Of the decoupled window, in which another copy is just outside the exclusion wall."""
    if "nearest_other_dbc" not in legs[0].last_window.arrays:
        return 0.0
    walls = legs[0].record.site_walls
    give = _RIM_IN_SOFTNESSES * wall_softness(walls.k_kj_mol_nm2, temperature)
    rim = max(_RIM_IN_WALLS * walls.dbc_wall_nm, walls.dbc_wall_nm + give)
    return float(np.mean([(_settled(leg, "nearest_other_dbc", -1) < rim).mean() for leg in legs]))


def wall_summary(site_leg: ReducedLeg, restraint_leg: ReducedLeg | None) -> Json:
    walls = site_leg.record.site_walls
    coarse = restraint_leg.record.site_walls.coarse_wall_nm if restraint_leg else None
    return {
        "dbc_wall_A": _angstrom(walls.dbc_wall_nm),
        "coarse_wall_A": coarse and _angstrom(coarse),
        "centre_wall_A": _angstrom(walls.centre_wall_nm),
        "k_kcal_mol_A2": walls.k_kj_mol_nm2 / KCAL_PER_SQUARE_ANGSTROM,
        "dbc_atoms": [site_leg.record.ligand_atoms[i] for i in walls.pose.dbc_atoms],
        "equivalent_orders": len(walls.pose.orders),
        "fit_atoms": "index " + " ".join(map(str, walls.pose.fit_atoms)),
        "enclosing_wall_A": walls.enclosing_wall_nm and _angstrom(walls.enclosing_wall_nm),
    }


def integrated_restraint(
    legs: list[ReducedLeg], temperature: float, volume: float
) -> Estimate | None:
    """ΔG_DBC from the conformers of the window with no wall."""
    walls = legs[0].record.site_walls
    series = [leg.first_window.arrays.get("conformer") for leg in legs]
    if not (conformers := [each for each in series if each is not None]):
        return None
    well = well_volume(
        np.concatenate(conformers),
        np.array(walls.pose.dbc_positions_nm),
        walls.pose.orders,
        walls.dbc_wall_nm,
        wall_softness(walls.k_kj_mol_nm2, temperature),
    )
    return Estimate(math.log(volume)) - well.log() if well else None
