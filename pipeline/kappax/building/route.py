"""Whether a built campaign exchanges its ligand for a host, or decouples it."""

from kappax.building.force_field import ForceField, bead_names
from kappax.systems.exchange.matching import phospholipid_core


def exchange_keys(
    force_field: ForceField, ligand: str, hosts: dict[str, float]
) -> dict[str, object]:
    """For [ligand]. A phospholipid replaces the commonest of its kind among the hosts."""

    def has_core(lipid: str) -> bool:
        return bool(phospholipid_core(bead_names(force_field.molecule(lipid))))

    alike = sorted(filter(has_core, hosts), key=lambda name: -hosts[name])
    if not (has_core(ligand) and alike):
        return {}
    return {"replaces": alike[0]} | ({"competitors": alike[1:]} if alike[1:] else {})
