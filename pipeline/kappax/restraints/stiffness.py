"""The stiffest walls that a time step can follow."""

from kappax.campaign.settings import Campaign, Restraints
from kappax.units import KCAL_PER_SQUARE_ANGSTROM

_PHASE_PER_STEP = 0.3  # radians: some twenty steps to a period


def softened(
    campaign: Campaign, lightest_mass: float, time_step: float
) -> tuple[Restraints, list[str]]:
    """And what was changed. A wall moves a centre or an RMSD, so two atoms' mass at least."""
    limit = float(f"{2 * lightest_mass * (_PHASE_PER_STEP / time_step) ** 2:.2g}")
    walls = {"force_constant": "DBC and coarse"} if campaign.sites else {}
    if campaign.bulk.geometry == "bilayer":
        walls["height_force_constant"] = "height"
    too_stiff = {key: k for key in walls if (k := getattr(campaign.restraints, key)) > limit}
    return campaign.restraints.model_copy(update=dict.fromkeys(too_stiff, limit)), [
        f"The {walls[key]} walls are softened from {k / KCAL_PER_SQUARE_ANGSTROM:.4g} to "
        f"{limit / KCAL_PER_SQUARE_ANGSTROM:.3g} kcal/mol/Å², the most that a step of "
        f"{1000 * time_step:g} fs can follow. The cycle takes their softness into account."
        for key, k in too_stiff.items()
    ]
