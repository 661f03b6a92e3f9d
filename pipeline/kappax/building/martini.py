"""The whole build: from a crystal to Martini 3 systems in a campaign's folder."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from kappax.building.assembly import equivalent_sites
from kappax.building.bound_ligands import bound_ligands
from kappax.building.completion import with_bead_types
from kappax.building.crystal import read_crystal
from kappax.building.destination import BILAYERS, Destination
from kappax.building.force_field import ForceField, read_force_field
from kappax.building.layout import Layout, bilayer_layout, site_layout
from kappax.building.lipid_names import usual_molecule
from kappax.building.martini_releases import released_martini, with_earlier_lipids
from kappax.building.orientation import oriented
from kappax.building.packing import SOLVENT, Packed, Piece, gro_text, pack
from kappax.building.receptor import RECEPTOR, coarse_grained
from kappax.building.request import Membrane
from kappax.building.selection import select_complex
from kappax.building.side_chains import with_whole_side_chains
from kappax.campaign import writing
from kappax.campaign.mapping import load_mapping
from kappax.errors import InputError
from kappax.files import content_key
from kappax.progress import Progress

_TRACE = "trace"
_MOLECULES = "molecules.itp"
_CREDIT = (
    "; Cut down from the force field that the build was given.\n"
    "; Martini 3: Souza et al., Nature Methods 18, 382 (2021).\n"
    "; Its cholesterol: Borges-Araujo et al., J. Chem. Theory Comput. 19, 7387 (2023).\n"
)


@dataclass(frozen=True)
class SiteOrder:
    structure: str
    ligand: str
    chain: str | None
    residues: str | None
    keep: Sequence[str]
    oriented: bool
    mapping: Path | None
    molecule: str | None  # the Martini lipid to put in the ligand's pose
    assembly: bool


def _files(
    systems: dict[str, Packed], force_field: ForceField, lipids: list[str]
) -> dict[str, str]:
    """Each folder has its own tables, so that a new receptor changes no finished system."""
    small = [*lipids, *SOLVENT]
    receptors = [p.molecule for s in systems.values() for p in s.pieces[:1] if p.name == RECEPTOR]
    parameters = force_field.parameters_text([*map(force_field.molecule, small), *receptors])
    files = {
        "martini3.itp": _CREDIT + parameters,
        _MOLECULES: _CREDIT + force_field.molecules_text(small),
    }
    if receptors:
        files["receptor.itp"] = receptors[0].text(RECEPTOR)
    includes = "".join(f'#include "{name}"\n' for name in files)
    for name, system in systems.items():
        counts = "".join(f"{molecule} {count}\n" for molecule, count in system.counts)
        files[f"{name}.top"] = f"{includes}\n[ system ]\n{name}\n\n[ molecules ]\n{counts}"
        files[f"{name}.gro"] = gro_text(name, system)
    return files


def _counted(leaflet: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in leaflet.items())


def _bulk_text(layouts: dict[str, Layout], lipids: list[str], temperature: str) -> str:
    text = writing.head(temperature, "martini3", lipids[0], "Written by 'kappax build'.")
    text += writing.table(
        "[sampling]",
        ["The systems are as packed, so they need longer to settle than the default allows."],
        equilibration="5 ns",
    )
    text += writing.table("[bulk]", geometry="bilayer", lipids=lipids)
    for name, layout in layouts.items():
        upper, lower = map(_counted, layout.leaflets)
        text += writing.table(
            "[[bulk.systems]]",
            [f"Each leaflet: {upper}." if upper == lower else f"Above: {upper}; below: {lower}."],
            structure=f"{BILAYERS}/{name}.gro",
            topology=f"{BILAYERS}/{name}.top",
        )
    return text


def _lipids(ligand: str, membrane: Membrane) -> list[str]:
    others = {"--host": membrane.hosts, "--other-leaflet": membrane.other_leaflet or {}}
    for flag, names in others.items():
        if ligand.upper() in map(str.upper, names):
            raise InputError(
                f"{flag} names {ligand}, which is the ligand. Name only the other lipids there, "
                "and give the ligand's share in --fractions and --site-fraction."
            )
    if not re.fullmatch(r"\w+", ligand, re.A):
        raise InputError(
            f"The ligand's molecule, {ligand!r}, must be a name of letters and digits."
        )
    return [ligand, *dict.fromkeys(name for names in others.values() for name in names)]


def _force_field(
    own: Path | None, lipids: list[str], destination: Destination
) -> tuple[ForceField, list[str]]:
    """With notes of where it is from."""
    if own:
        return read_force_field(own), [f"The force field is that of the folder {own}."]
    if destination.is_new:
        return released_martini(lipids)
    return with_earlier_lipids(destination.folder / BILAYERS / _MOLECULES)


def build(
    order: SiteOrder,
    membrane: Membrane,
    force_field_folder: Path | None,
    destination: Destination,
    progress: Progress,
) -> list[str]:
    """Returns what was decided about the structure."""
    progress("Reading the structure", 0.0)
    crystal = read_crystal(order.structure)
    selected = select_complex(
        crystal, order.ligand, order.chain, order.residues, order.keep, assembly=order.assembly
    )
    mapping = load_mapping(order.mapping) if order.mapping else None
    molecule = (
        mapping.molecule if mapping else order.molecule or usual_molecule(selected.ligands[0])
    )
    selected = oriented(with_whole_side_chains(selected, crystal), crystal, as_given=order.oriented)

    progress("Reading the force field", 0.1)
    lipids = _lipids(molecule, membrane)
    recipe = asdict(membrane) | {"ligand": lipids[0]}
    del recipe["site_fraction"]
    destination.require_same_bilayers(recipe)
    force_field, sources = _force_field(force_field_folder, lipids, destination)
    recipe["force_field"] = content_key(_files({}, force_field, lipids))
    destination.require_same_bilayers(recipe)
    bound = bound_ligands(selected, force_field.molecule(molecule), mapping)
    ligands = bound.pieces
    bilayers = {
        f"bulk_{copies:02d}": bilayer_layout(force_field, membrane, lipids[0], copies)
        for copies in (membrane.ligand_counts if destination.is_new else [])
    }

    with tempfile.TemporaryDirectory() as scratch:
        progress("Coarse-graining the receptor", 0.25)
        receptor = coarse_grained(selected, Path(scratch))
        force_field, added = with_bead_types(force_field, receptor.molecule)
        residues = [(residue.number % 10000, residue.name) for residue in receptor.residues]
        held = [Piece(RECEPTOR, receptor.molecule, receptor.positions, residues), *ligands]
        beads = np.concatenate([piece.positions for piece in held])
        side = 1 if ligands[0].positions[:, 2].mean() > 0 else -1
        layout = site_layout(force_field, membrane, lipids[0], beads, side)
        progress("Packing the membranes", 0.6)
        systems = {name: (each, list[Piece]()) for name, each in bilayers.items()}
        systems["site"] = (layout, held)
        if len(ligands) > 1 or any(leaflet.get(lipids[0]) for leaflet in layout.leaflets):
            alone = np.concatenate([piece.positions for piece in held[:2]])
            at_trace = site_layout(
                force_field, replace(membrane, site_fraction=0), lipids[0], alone, side
            )
            systems[_TRACE] = (at_trace, held[:2])
        packed = pack(systems, force_field, lipids[1:], ligands[0], membrane.salt, Path(scratch))

    upper, lower = map(_counted, layout.leaflets)
    copies = equivalent_sites(selected.receptor, selected.ligands[0])
    oligomer = (
        f"The receptor has {copies} equivalent copies of this site. The curve is that of one, and "
        "assumes that they are independent."
    )
    notes = [
        *selected.notes,
        *bound.notes,
        *[oligomer] * (copies > 1),
        f"Around it, above: {upper}; below: {lower}.",
        *sources,
        *added,
    ]
    site_text = writing.table(
        "[[sites]]",
        [f"From {Path(crystal.source).name} (SHA-256 {crystal.sha256[:12]}).", *notes],
        name=destination.name,
        structure=f"{destination.site_folder}/site.gro",
        topology=f"{destination.site_folder}/site.top",
        ligand=f"resname {lipids[0][:5]} and resid {ligands[0].residues[0][0]}",
        **({"dbc_atoms": f"name {' '.join(bound.dbc_beads)}"} if bound.dbc_beads else {}),
        **({"copies": copies} if copies > 1 else {}),
    )
    if _TRACE in packed:
        site_text += writing.table(
            "[[sites.further_systems]]",
            [f"The same site with no other {lipids[0]}, which gives κ at trace."],
            structure=f"{destination.site_folder}/{_TRACE}.gro",
            topology=f"{destination.site_folder}/{_TRACE}.top",
        )
    of_site = {name: packed.pop(name) for name in ("site", _TRACE) if name in packed}
    site_files = _files(of_site, force_field, lipids)
    if destination.is_new:
        bulk_text = _bulk_text(bilayers, lipids, destination.temperature)
        recipe["sources"] = sources
        destination.start(_files(packed, force_field, lipids), recipe, bulk_text)
    destination.add_site(site_files, site_text)
    return notes
