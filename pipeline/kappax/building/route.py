"""Whether a built campaign exchanges its ligand for a host, or decouples it."""

from collections.abc import Mapping

from kappax.building.force_field import ForceField, bead_names
from kappax.systems.exchange.hybrid import are_exchangeable
from kappax.systems.exchange.matching import phospholipid_core


def exchange_keys(
    force_field: ForceField, ligand: str, hosts: Mapping[str, float]
) -> tuple[dict[str, object], list[str]]:
    """For [ligand], with notes. A phospholipid replaces the commonest host that it can."""

    def has_core(lipid: str) -> bool:
        return bool(phospholipid_core(bead_names(force_field.molecule(lipid))))

    def can_replace(lipid: str, host: str) -> bool:
        return are_exchangeable(force_field.molecule(lipid), force_field.molecule(host))

    alike = sorted(filter(has_core, hosts), key=lambda name: -hosts[name])
    if not (has_core(ligand) and alike):
        return {}, []
    if not (host := next((name for name in alike if can_replace(ligand, name)), None)):
        return {}, [
            f"{ligand} cannot be exchanged for {' or '.join(alike)}, so it is decoupled. That "
            "converges slowly for a phospholipid."
        ]
    rivals = [name for name in alike if name != host and can_replace(name, host)]
    return {"replaces": host} | ({"competitors": rivals} if rivals else {}), []
