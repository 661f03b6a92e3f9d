"""From a crystal to packed Martini 3 systems."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kappax.building.assembly import equivalent_sites
from kappax.building.bound_ligands import BoundLigands, bound_ligands
from kappax.building.carried_pose import carried_ligand, expected_place
from kappax.building.completion import with_bead_types
from kappax.building.crystal import read_crystal
from kappax.building.destination import BILAYERS, Destination
from kappax.building.earlier_sites import defining_site, earlier_site
from kappax.building.force_field import ForceField, bead_names, read_force_field
from kappax.building.layout import Layout, bilayer_layout, site_layout, strains_little
from kappax.building.lipid_names import usual_molecule
from kappax.building.martini_releases import released_martini, with_earlier_lipids
from kappax.building.mutant import mutant_of
from kappax.building.mutations import Mutation, breaks_symmetry, replacements
from kappax.building.orientation import inner_side, oriented
from kappax.building.packing import Packed, Piece, pack
from kappax.building.product import SITE, TRACE, UNBOUND, Product
from kappax.building.receptor import RECEPTOR, Receptor, coarse_grained
from kappax.building.request import Membrane, MembraneOrder
from kappax.building.residue import Residue
from kappax.building.route import exchange_keys
from kappax.building.selection import Complex, select_complex
from kappax.building.side_chains import with_whole_side_chains
from kappax.building.subunits import other_subunits
from kappax.building.system_files import MOLECULES, system_files
from kappax.campaign import writing
from kappax.campaign.mapping import load_mapping
from kappax.errors import InputError
from kappax.files import content_key
from kappax.progress import Progress
from kappax.systems.contents import BUILT_FROM


@dataclass(frozen=True)
class SiteOrder:
    structure: str
    ligand: str | None  # None builds the receptor with nothing bound
    chain: str | None
    residues: str | None
    keep: Sequence[str]
    oriented: bool
    mapping: Path | None
    molecule: str | None  # the Martini lipid to put in the ligand's pose
    assembly: bool
    seed: int
    mutations: Sequence[Mutation]
    pose_from: str | None  # the earlier site that lends its pose, in place of `ligand`


@dataclass(frozen=True)
class MartiniBuild:
    """With what a conversion to atoms needs."""

    product: Product
    structure: Complex  # with its mutations, and the midplane at z = 0
    structure_notes: list[str]  # those that are not about beads
    force_field: ForceField
    systems: dict[str, tuple[Packed, Layout, list[Piece]]]  # the pieces lie as in the structure
    hosts: dict[str, float]
    salt: float


def _lipids(ligand: str, membrane: MembraneOrder) -> list[str]:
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
    return with_earlier_lipids(destination.folder / BILAYERS / MOLECULES)


def _receptor_systems(
    force_field: ForceField, membrane: Membrane, ligand: str, held: list[Piece], side: int
) -> dict[str, tuple[Layout, list[Piece]]]:
    """`held` are the receptor and its bound copies. The first system is at the site's fraction."""

    def system(pieces: list[Piece], around: Membrane) -> tuple[Layout, list[Piece]]:
        beads = np.concatenate([piece.positions for piece in pieces])
        return site_layout(force_field, around, ligand, beads, side), pieces

    layout, _ = own = system(held, membrane)
    has_free_copies = any(leaflet.get(ligand) for leaflet in layout.leaflets)
    if len(held) == 1 and not has_free_copies:
        raise InputError(
            f"--site-fraction {membrane.site_fraction:g} comes to no {ligand} round the receptor, "
            "and none is bound. Raise it, or name a bound copy in --ligand."
        )
    if len(held) == 1:
        return {UNBOUND: own}
    if len(held) == 2 and not has_free_copies:
        return {SITE: own}
    return {SITE: own, TRACE: system(held[:2], replace(membrane, site_fraction=0))}


def _copies(selected: Complex, bound: Piece, changes: dict[int, str]) -> tuple[int, list[str]]:
    """Of the site. With notes."""
    beads = Residue(
        "",
        bound.name,
        0,
        "",
        dict(zip(bead_names(bound.molecule), bound.positions, strict=True)),
        None,
    )
    copies = equivalent_sites(selected.receptor, next(iter(selected.ligands), beads))
    if copies == 1 or not breaks_symmetry(selected.receptor, changes):
        return copies, []
    return 1, [
        f"The subunits now differ, so the wild type's {copies} copies of this site are no longer "
        "equivalent. The curve is that of this copy alone."
    ]


def _defining_keys(
    campaign: Path, wild: Receptor, own: Receptor, bound: BoundLigands
) -> tuple[dict[str, str], list[str]]:
    """With notes."""
    if other := defining_site(campaign, wild, own, bound.pieces[0].positions):
        note = f"It differs from the site {other!r} in side chains alone, and takes its definition."
        return {"definition_from": other}, [note]
    note = (
        "No site in this folder has the same backbone and pose, so the mutant defines its own. To "
        "compare it, build the wild type here too, with the same structure and flags."
    )
    return bound.site_keys, [note] * (own is not wild)


def _sampling(*, is_exchanged: bool) -> str:
    text = writing.comment(
        "The systems are as packed, so they need longer to settle than the default allows."
    ) + writing.keys(equilibration="4 ns")
    if is_exchanged:
        text += writing.comment("An exchange counts nothing in its surveys, so they can be short.")
        text += writing.keys(survey="2 ns", bulk_survey="0.2 ns")
    return text


def build_martini(
    order: SiteOrder,
    wishes: MembraneOrder,
    force_field_folder: Path | None,
    destination: Destination,
    progress: Progress,
) -> MartiniBuild:
    """It reads what the destination holds already, and writes nothing there."""
    membrane = wishes.settled(destination.recipe)
    progress("Reading the structure", 0.0)
    lender = (
        None if order.pose_from is None else earlier_site(destination.campaign, order.pose_from)
    )
    crystal = read_crystal(order.structure)
    parts = order.ligand, order.chain, order.residues, order.keep
    selected = select_complex(crystal, *parts, assembly=order.assembly, trim=lender is not None)
    changes = replacements(selected, order.mutations, crystal.source)
    mapping = load_mapping(order.mapping) if order.mapping else None
    ligand = (mapping.molecule if mapping else order.molecule) or (
        destination.recipe["ligand"] if lender else usual_molecule(selected.ligands[0])
    )
    place = expected_place(lender, selected.receptor, crystal.source) if lender else None
    selected = with_whole_side_chains(selected, crystal, place)
    selected = oriented(selected, crystal, as_given=order.oriented)

    progress("Reading the force field", 0.1)
    lipids = _lipids(ligand, wishes)
    destination.require_same_bilayers(membrane.recipe(ligand))
    force_field, sources = _force_field(force_field_folder, lipids, destination)
    route, of_route = exchange_keys(force_field, ligand, membrane.hosts)
    is_exchanged = bool(route) if destination.is_new else destination.is_of_an_exchange
    small = strains_little(force_field, ligand, is_exchanged=is_exchanged)
    membrane = wishes.settled(destination.recipe, small=small)
    recipe = membrane.recipe(ligand)
    recipe["force_field"] = content_key(system_files({}, force_field, lipids))
    destination.require_same_bilayers(recipe)
    bound = bound_ligands(
        selected, force_field.molecule(ligand), mapping, is_exchanged=is_exchanged
    )
    bilayers = {
        f"bulk_{copies:02d}": bilayer_layout(force_field, membrane, ligand, copies)
        for copies in (membrane.ligand_counts if destination.is_new else [])
    }

    with tempfile.TemporaryDirectory() as scratch:
        progress("Coarse-graining the receptor", 0.25)
        receptor = wild = coarse_grained(selected, Path(scratch))
        if lender:
            bound = carried_ligand(lender, wild, force_field.molecule(ligand), crystal.source)
        first, notes = next(iter(bound.pieces), None), list[str]()
        side, reason = inner_side(selected)
        if first:
            side = 1 if first.positions[:, 2].mean() > 0 else -1
        elif membrane.other_leaflet:
            notes.append(reason)
        if changes:
            beads = first.positions if first else np.empty((0, 3))
            receptor, mutated = mutant_of(wild, selected, changes, beads, Path(scratch, "mutant"))
            notes += mutated
        keys, shared = (
            _defining_keys(destination.campaign, wild, receptor, bound) if first else ({}, [])
        )
        force_field, added = with_bead_types(force_field, receptor.molecule)
        residues = [(residue.number % 10000, residue.name) for residue in receptor.residues]
        held = [Piece(RECEPTOR, receptor.molecule, receptor.positions, residues), *bound.pieces]
        own = _receptor_systems(force_field, membrane, ligand, held, side)
        progress("Packing the membranes", 0.6)
        systems = {name: (each, list[Piece]()) for name, each in bilayers.items()} | own
        packed = pack(systems, force_field, lipids, first, membrane.salt, Path(scratch), order.seed)

    copies, unlike = _copies(selected, first, changes) if first else (1, [])
    others, of_oligomer = other_subunits(receptor, copies)
    forms = [receptor.molecule, *others]
    title = BUILT_FROM + " ".join(Path(crystal.source).name.split())
    title += f" with {', '.join(map(str, order.mutations))}" * bool(changes)
    product = Product(
        preset="martini3",
        lipids=lipids,
        route=route,
        sampling=_sampling(is_exchanged=bool(route)),
        seed=order.seed,
        bilayers=bilayers,
        bilayer_files=system_files({name: packed[name] for name in bilayers}, force_field, lipids),
        recipe=recipe | {"sources": sources},
        systems={name: layout for name, (layout, _) in own.items()},
        files=system_files({name: packed[name] for name in own}, force_field, lipids, forms, title),
        forms=len(forms),
        bound_number=first.residues[0][0] if first else None,
        site_keys=keys | ({"copies": copies} if copies > 1 else {}),
        origin=f"From {Path(crystal.source).name} (SHA-256 {crystal.sha256[:12]}).",
        notes=[*selected.notes, *bound.notes, *notes, *shared, *unlike, *of_oligomer, *of_route],
        sources=[*sources, *added],
    )
    residues_of_beads = {id(residue): residue for residue in receptor.residues}
    return MartiniBuild(
        product,
        selected.with_receptor(list(residues_of_beads.values())),
        [*selected.notes, *(bound.notes if lender else []), *notes, *shared, *unlike],
        force_field,
        {name: (packed[name], layout, held) for name, (layout, held) in systems.items()},
        membrane.hosts,
        membrane.salt,
    )
