"""The bilayers that the user asks for and has not prepared, each from one that they have."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kappax.campaign.templates import Templates
from kappax.drafting.composition import Source, ion_changes, leaflet_at
from kappax.drafting.derived_files import structure_text, topology_text
from kappax.drafting.prepared import Prepared
from kappax.drafting.recomposition import Recomposer
from kappax.engine.mdp import Protocol
from kappax.errors import InputError
from kappax.files import write_atomically
from kappax.systems.bilayer import find_bilayer
from kappax.systems.system import System
from kappax.systems.topology import read_topology

_RICHEST = 0.7
_ANY_TEMPERATURE = 300.0  # the cut-off does not depend on it


def _require_sense(fractions: Sequence[float], lipids: list[str], folder: Path) -> None:
    given = f"--fractions {','.join(map(str, fractions))}"
    if not all(0 <= x <= _RICHEST for x in fractions):
        raise InputError(
            f"{given}: give mole fractions from 0 to {_RICHEST}, such as 0.3 for 30 %."
        )
    if not lipids:
        raise InputError(
            f"{given}: the bulk is a solution, and only bilayers can be derived. Prepare each "
            "concentration, and leave that flag out."
        )
    if folder.exists():
        raise InputError(f"{given}: {folder} is there already. Move it, or name another --out.")


def _has(source: Source, x: float) -> bool:
    """To the nearest molecule in a leaflet."""
    wanted, copies = round(x * source.per_leaflet), len(source.bilayer.copies)
    return copies <= 2 if wanted <= 1 else abs(copies - 2 * wanted) <= 1


def derive_bilayers(
    systems: list[System],
    lipids: list[str],
    fractions: Sequence[float],
    preset: str,
    campaign: Path,
    library: Sequence[Path],
) -> tuple[list[Prepared], list[str]]:
    """Written into a new folder beside the campaign, all or none. Also what was done."""
    folder = campaign.with_name(f"{campaign.stem}-bilayers")
    _require_sense(fractions, lipids, folder)
    cutoff = Protocol.load(Templates(preset), _ANY_TEMPERATURE, "bilayer").cutoff
    sources = [Source(system, find_bilayer(system, lipids, None)) for system in systems]
    sources.sort(key=lambda source: source.fraction)
    texts: dict[Path, str] = {}
    notes = []
    for x in sorted(set(fractions)):
        if same := next((source for source in sources if _has(source, x)), None):
            notes.append(f"For x = {x:g}, {same.system.structure.path} serves as it is.")
            continue
        # Taking copies out disturbs a bilayer less than putting them in.
        source = next((source for source in sources if source.fraction > x), sources[-1])
        leaflet, structure = leaflet_at(source, x, cutoff), source.system.structure
        copies, total = leaflet[source.ligand], sum(leaflet.values())
        path = folder / f"{copies}-of-{total}.gro"
        if path in texts:
            raise InputError(
                f"--fractions {','.join(map(str, fractions))}: two of them give {copies} "
                f"{source.ligand} among {total} lipids. Drop one."
            )
        recomposer = Recomposer(source, np.random.default_rng([copies, total]))
        derived = recomposer.recomposed(x, leaflet, ion_changes(source, x, leaflet))
        contents = ", ".join(f"{count} {name}" for name, count in leaflet.items())
        texts[path] = structure_text(structure, derived, f"Derived, with {contents} in a leaflet")
        texts[path.with_suffix(".top")] = topology_text(derived, folder)
        notes.append(
            f"For x = {x:g}, {folder.name}/{path.name} is derived from {structure.path}, with "
            f"{contents} in each leaflet. Its area has yet to settle, in the run's equilibration."
        )
    for path, text in texts.items():
        write_atomically(path, text)
    return [
        Prepared(path, read_topology(path.with_suffix(".top"), {}, library), None)
        for path in texts
        if path.suffix == ".gro"
    ], notes
