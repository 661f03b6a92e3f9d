"""The whole all-atom build: pack in Martini, convert each system, and write the campaign."""

import shutil
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from kappax.building.atoms.assembly import STEPS, Assembled, Assembly, Kit
from kappax.building.atoms.bound import Bound, core_atoms
from kappax.building.atoms.models import (
    CHARMM,
    STEROL,
    charmm_name,
    fragment_library,
    martini_name,
    read_models,
)
from kappax.building.atoms.protein import protein_of
from kappax.building.atoms.relaxation import Relaxation
from kappax.building.atoms.sources import CONVERTER, charmm_folder, require_pinned_package
from kappax.building.atoms.workshop import Workshop
from kappax.building.destination import Destination
from kappax.building.force_field import bead_names
from kappax.building.layout import Layout
from kappax.building.lipid_names import CHOLESTEROL
from kappax.building.martini import MartiniBuild, SiteOrder, build_martini
from kappax.building.packing import Packed
from kappax.building.product import Product
from kappax.building.request import MembraneOrder
from kappax.building.route import exchange_keys
from kappax.building.system_files import system_files
from kappax.campaign import writing
from kappax.campaign.quantities import parse_temperature
from kappax.engine.runner import Allotment
from kappax.errors import InputError
from kappax.files import content_key, plain_name
from kappax.installer.choosing import EngineChoice
from kappax.progress import Progress
from kappax.systems.geometry import rmsd
from kappax.units import ANGSTROM_PER_NM

MARTINI_FOLDER, UNFINISHED = "martini", "unfinished"
_PACKING_SHARE = 0.05  # of the time
_FAULT_NAMES = {
    "stereocentre": "inverted stereocentres",
    "double_bond": "wrong double bonds",
    "ring": "bonds through a ring",
    "peptide": "cis peptide bonds",
    "water": "waters in the core",
}
_SAMPLING = writing.comment(
    "The systems are only minimised. The backbone and the pose are held while the lipids settle."
) + writing.keys(held_equilibration="2 ns", equilibration="20 ns")


def _assembled(
    martini: MartiniBuild, kit: Kit, shop: Workshop, cores: int, progress: Progress
) -> dict[str, Assembled]:
    """Several systems at a time, the largest first."""
    sizes = {name: np.prod(packed.box) for name, (packed, *_) in martini.systems.items()}
    names, steps = sorted(sizes, key=lambda name: -sizes[name]), list(STEPS)
    doing, stop = dict[str, str](), threading.Event()
    shop = replace(shop, allotment=Allotment(max(1, cores // len(names)), None, stop.is_set))

    def assemble(name: str) -> Assembled:
        announce = partial(doing.__setitem__, name)
        return Assembly(name, kit, shop, *martini.systems[name], announce).assembled()

    def share(name: str) -> float:
        """A step that is under way counts half."""
        if name not in doing or jobs[name].done():
            return jobs[name].done()
        return sum(STEPS[x] for x in steps[: steps.index(doing[name])]) + STEPS[doing[name]] / 2

    with ThreadPoolExecutor(cores) as pool:
        jobs = {name: pool.submit(assemble, name) for name in names}
        try:
            while wait(jobs.values(), timeout=1).not_done:
                for job in (job for job in jobs.values() if job.done()):
                    job.result()
                done = np.average(
                    [share(name) for name in names], weights=[sizes[x] for x in names]
                )
                busy = (f"{doing[x]} of {x}" for x in names if x in doing and not jobs[x].done())
                progress("; ".join(busy), _PACKING_SHARE + (1 - _PACKING_SHARE) * float(done))
            return {name: jobs[name].result() for name in martini.systems}
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def _fit_notes(kit: Kit, built: Assembled) -> list[str]:
    def distance(piece: int, atoms: list[int]) -> str:
        now, then = (each.pieces[piece].positions[atoms] for each in (built.system, built.held_at))
        return f"{rmsd(now, then) * ANGSTROM_PER_NM:.2f} Å"

    names = bead_names(kit.protein.piece.molecule)
    backbone = [atom for atom in kit.protein.crystal_atoms if names[atom] in ("N", "CA", "C", "O")]
    note = f"The backbone is {distance(0, backbone)} from the structure's"
    note += "".join(f", and the bound lipid {distance(1, list(x.places))}" for x in kit.bound[:1])
    return [f"{note}."]


def _inspection_notes(built: dict[str, Assembled]) -> list[str]:
    notes = []
    for name, each in built.items():
        counts = Counter(_FAULT_NAMES[fault.kind] for fault in each.mended)
        found = ", ".join(f"{kind} ({count})" for kind, count in counts.items())
        notes += [f"{name} was built {each.builds} times, until it was sound."] * (each.builds > 1)
        notes += [f"Mended in {name}: {found}."] * bool(found)
    atoms = (sum(len(piece.positions) for piece in x.system.pieces) for x in built.values())
    sizes = ", ".join(f"{name} ({count} atoms)" for name, count in zip(built, atoms, strict=True))
    return [*notes, f"The inspection finds no fault in {sizes}."]


def _site_keys(kit: Kit, martini: Product, *, is_exchanged: bool) -> dict[str, object]:
    keys = {k: v for k, v in martini.site_keys.items() if k in ("definition_from", "copies")}
    if "definition_from" in keys:
        return keys
    model = kit.models[charmm_name(martini.lipids[0])]
    names = bead_names(model.molecule)
    heavy = [name for name in names if name[0] != "H"]
    seen = [names[atom] for atom in sorted(kit.bound[0].places)] if kit.bound else heavy
    if model.molecule.name == STEROL:
        atoms = {"dbc_atoms": seen * (seen != heavy)}
    else:
        core = [name for each in core_atoms(model)[: 1 if is_exchanged else 2] for name in each]
        atoms = {"dbc_atoms": core, "modelled_atoms": [name for name in core if name not in seen]}
    return {key: f"name {' '.join(each)}" for key, each in atoms.items() if each} | keys


def _renamed(layouts: dict[str, Layout]) -> dict[str, Layout]:
    def renamed(layout: Layout) -> Layout:
        upper, lower = ({charmm_name(x): n for x, n in each.items()} for each in layout.leaflets)
        return replace(layout, leaflets=(upper, lower))

    return {name: renamed(layout) for name, layout in layouts.items()}


def _in_martini_names(order: SiteOrder, wishes: MembraneOrder) -> tuple[SiteOrder, MembraneOrder]:
    def renamed(shares: dict[str, float]) -> dict[str, float]:
        if shares.keys() >= {STEROL, CHOLESTEROL}:
            raise InputError(f"{STEROL} and {CHOLESTEROL} are both cholesterol. Name it once.")
        return {martini_name(lipid): share for lipid, share in shares.items()}

    other = wishes.other_leaflet and renamed(wishes.other_leaflet)
    return (
        replace(order, molecule=order.molecule and martini_name(order.molecule)),
        replace(wishes, hosts=renamed(wishes.hosts), other_leaflet=other),
    )


def build_atoms(
    order: SiteOrder,
    wishes: MembraneOrder,
    own_force_field: Path | None,
    destination: Destination,
    choice: EngineChoice,
    cores: int,
    progress: Progress,
) -> Product:
    """The Martini build stays beside it, since later sites take their bilayers and poses there."""
    if order.mapping:
        raise InputError(
            "--mapping gives a ligand beads, but no atoms in CHARMM36. Leave out --preset, or "
            "prepare the systems with CHARMM-GUI and use 'kappax init'."
        )
    require_pinned_package()
    folder, source = charmm_folder(own_force_field)
    temperature = destination.temperature if destination.is_new else None
    beside = Destination(destination.folder / MARTINI_FOLDER, destination.name, temperature)
    if beside.is_new != destination.is_new:
        raise InputError(
            f"Only one of {destination.campaign} and {beside.campaign} is there, and a further "
            "site needs both. Restore the other, or choose another --out."
        )
    martini = build_martini(
        *_in_martini_names(order, wishes),
        None,
        beside,
        lambda doing, share: progress(doing, _PACKING_SHARE * share),
    )
    beads = martini.product
    library = fragment_library(martini.force_field, beads.lipids)
    force_field, models = read_models(folder, library, beads.lipids)
    lipids = list(models)
    recipe = beads.recipe | {"preset": "charmm36", "sources": [source]}
    recipe["force_field"] = content_key(system_files({}, force_field, lipids, family=CHARMM))
    destination.require_same_bilayers({"force_field": recipe["force_field"]})
    ligands = martini.structure.ligands
    kelvin = parse_temperature(destination.temperature, "--temperature")
    work = destination.folder / UNFINISHED / plain_name(destination.name)
    shop = Workshop(work, choice.engine, Allotment())
    with threadpool_limits(1):
        kit = Kit(
            Relaxation(martini.force_field, beads.lipids, kelvin, [x.positions for x in ligands]),
            force_field,
            models,
            library,
            protein_of(shop, martini.structure, folder),
            [Bound.of(models[lipids[0]], ligand) for ligand in ligands],
            martini.salt,
            order.seed,
        )
        built = _assembled(martini, kit, shop, cores, progress)

    def systems(names: dict[str, Layout]) -> dict[str, Packed]:
        return {name: built[name].system for name in names}

    files = partial(system_files, force_field=force_field, lipids=lipids, family=CHARMM)
    hosts = {charmm_name(lipid): share for lipid, share in martini.hosts.items()}
    route, of_route = exchange_keys(force_field, lipids[0], hosts)
    is_exchanged = bool(route) if destination.is_new else destination.is_of_an_exchange
    title = beads.files[f"{beads.stem}.gro"].partition("\n")[0]
    product = replace(
        beads,
        preset="charmm36",
        lipids=lipids,
        route=route,
        sampling=_SAMPLING,
        bilayers=_renamed(beads.bilayers),
        bilayer_files=files(systems(beads.bilayers)),
        recipe=recipe,
        systems=_renamed(beads.systems),
        files=files(systems(beads.systems), receptors=[kit.protein.piece.molecule], title=title),
        forms=1,
        site_keys=_site_keys(kit, beads, is_exchanged=is_exchanged),
        notes=[
            *martini.structure_notes,
            *kit.protein.notes,
            *(note for bound in kit.bound for note in bound.notes),
            *of_route,
            *_fit_notes(kit, built[beads.stem]),
            *_inspection_notes(built),
        ],
        sources=[source, f"The lipids were packed in Martini 3, and converted by {CONVERTER}."],
    )
    product.publish(destination)
    beads.publish(beside)
    shutil.rmtree(work)
    if not any(work.parent.iterdir()):
        work.parent.rmdir()
    return product
