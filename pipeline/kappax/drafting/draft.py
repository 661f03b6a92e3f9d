"""A campaign file for prepared folders: which is the ligand, the bulk and the site."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from MDAnalysis.lib.distances import capped_distance
from MDAnalysis.lib.mdamath import triclinic_box

from kappax.campaign import writing
from kappax.drafting.derivation import derive_bilayers
from kappax.drafting.prepared import Prepared, read_prepared
from kappax.errors import InputError
from kappax.plurals import counted
from kappax.systems.bilayer import find_bilayer, uncounted_residents
from kappax.systems.layers import has_membrane, lipid_sized
from kappax.systems.system import System, TopologyOptions, load_system

_STEROLS = ("CHL1", "CHOL", "CHL", "CLR", "ERG")
_FEWEST_HOSTS = 20
_VARIED = 1.5  # the ratio of a molecule's highest share to its lowest
_CONTACT_NM = 0.6
_CLEAR_LEAD = 2  # times the contacts of the next copy


def _guess_ligand(folders: list[Prepared], bulk: list[Prepared]) -> tuple[str, str]:
    """With the reason."""
    present = list(dict.fromkeys(name for x in bulk for name in x.solutes))
    shared = [name for name in present if all(name in x.counts for x in folders)]

    def variation(name: str) -> float:
        if not all(name in x.counts for x in bulk):
            return math.inf
        shares = [x.counts[name] / sum(x.counts[other] for other in x.solutes) for x in bulk]
        return max(shares) / min(shares)

    def rather_shared(names: list[str]) -> list[str]:
        return [name for name in names if name in shared] or names

    dilute = [name for name in present if all(x.counts[name] <= 2 for x in bulk)]
    most = max(map(variation, present), default=1.0)
    varied = [name for name in present if variation(name) == most > _VARIED]
    clues = [
        (varied, "its share differs most between the bulk systems"),
        (rather_shared(dilute), "it alone is dilute"),
        (rather_shared([n for n in present if n in _STEROLS]), "it is the only sterol"),
        (shared, "nothing else but solvent is in every folder"),
    ]
    # If some bulk system lacks several molecules, no other may be taken for the ligand.
    for matches, reason in clues[: 1 if math.isinf(most) else None]:
        if len(matches) == 1:
            return matches[0], reason
    contents = "; ".join(f"{x.structure.parent} has {', '.join(x.counts)}" for x in folders)
    raise InputError(
        f"It is not clear which molecule is the ligand: {contents}. Name one that is in every "
        "folder with --ligand."
    )


def _require_everywhere(ligand: str, folders: list[Prepared], guess: str) -> None:
    lacking = [x for x in folders if ligand not in x.counts]
    if lacking and len(lacking) < len(folders):  # a name that is nowhere is refused on loading
        remedy = (
            "Prepare it with one in the site"
            if lacking[0].proteins
            else "Even the most dilute bulk needs one in each leaflet, or one in a solution. Add it"
        )
        raise InputError(
            f"{lacking[0].topology.path} holds no {ligand}. {remedy}, or leave that folder out."
            + guess
        )


def _lipids(prepared: Prepared, system: System, folders: list[Prepared]) -> list[str]:
    """None if they form no bilayer."""
    ligand = system.ligand.name
    others = [name for name in lipid_sized(system) if name != ligand]
    hosts = [name for name in others if prepared.counts[name] >= _FEWEST_HOSTS]
    if not hosts and not has_membrane(system):
        return []
    if not others:
        elsewhere = dict.fromkeys(n for x in folders for n in x.solutes if n not in prepared.counts)
        raise InputError(
            f"{prepared.structure} is a bilayer of {ligand} alone, with no ligand in it"
            + (f": it holds no {' or '.join(elsewhere)}" if elsewhere else "")
            + f". {ligand} is the host, and cannot be the ligand too. Prepare the most dilute "
            "bilayer with one ligand in each leaflet."
        )
    hosts = hosts or others
    residents = uncounted_residents(system, find_bilayer(system, hosts, None))
    return [*hosts, *(name for name in residents if name in others), ligand]


def _selection(system: System, copy: int) -> str:
    atoms = system.copies[copy]
    _, residue, number = system.structure.labels(atoms[:1])[0]
    by_residue = f"resname {residue} and resid {number}"
    if residue.isalnum() and np.array_equal(system.structure.select(by_residue, "ligand"), atoms):
        return by_residue
    return f"index {atoms[0]}:{atoms[-1]}"


def _bound_copy(prepared: Prepared, system: System, named: str | None) -> tuple[str, str]:
    """The selection of the named copy, or of one that clearly touches the protein most, and why."""
    if named:
        system.select_copy(named, "--bound")
        return named, f"The bound copy is '{named}', as --bound says."
    frame = system.structure.frame
    protein = np.concatenate([system.molecules[name].ravel() for name in prepared.proteins])
    pairs = capped_distance(
        frame.at(system.copies.ravel())[0],
        frame.at(protein[system.heavy[protein]])[0],
        _CONTACT_NM,
        box=triclinic_box(*frame.boxes[0]),
        return_distances=False,
    )
    contacts = np.bincount(pairs[:, 0] // system.copies.shape[1], minlength=len(system.copies))
    if not contacts.any():
        raise InputError(
            f"{prepared.structure}: no {system.ligand.name} touches the protein. Prepare the "
            "system with the ligand in its site."
        )
    best, *others = (int(i) for i in np.argsort(-contacts, kind="stable")[:8] if contacts[i])
    if close := [i for i in others if _CLEAR_LEAD * contacts[i] > contacts[best]]:
        listed = ", ".join(f"'{_selection(system, i)}' ({contacts[i]})" for i in (best, *close))
        raise InputError(
            f"{prepared.structure}: which {system.ligand.name} is the bound one? Several have many "
            f"contacts with the protein: {listed}. Name it with --bound SELECTION, given once for "
            "each folder with a protein, in their order."
        )
    rivals = " and ".join(f"'{_selection(system, i)}' ({contacts[i]})" for i in others[:2])
    return _selection(system, best), (
        f"Check the bound copy: '{_selection(system, best)}' has most contacts with the protein "
        f"({contacts[best]}), before {rivals}."
        if others
        else f"Only '{_selection(system, best)}' touches the protein."
    )


def _preset(folders: list[Prepared]) -> str:
    if len(presets := {x.preset for x in folders}) > 1 or (preset := presets.pop()) is None:
        found = ", ".join(f"{x.topology.path} is {x.preset or 'unknown'}" for x in folders)
        raise InputError(
            f"The force field must be one of CHARMM36, Amber and Martini 3 throughout: {found}. "
            "Prepare the systems alike, or write the campaign file by hand."
        )
    return preset


def _temperature(folders: list[Prepared]) -> tuple[str, str]:
    found = sorted({x.temperature for x in folders if x.temperature})
    if len(found) > 1:
        raise InputError(
            f"The folders' mdp files are for {' and '.join(f'{t:g} K' for t in found)}. "
            "Choose one with --temperature."
        )
    if not found:
        return "300 K", "No mdp file gives a temperature, so it is set to 300 K. Check it."
    return f"{found[0]:g} K", f"The temperature, {found[0]:g} K, is that of the mdp files."


def draft(
    given: Sequence[Path],
    campaign: Path,
    ligand: str | None,
    temperature: str | None,
    bound: Sequence[str],
    library: Sequence[Path],
    fractions: Sequence[float],
) -> tuple[str, list[str]]:
    """The campaign's text, and what was decided. Derived bilayers are written beside it."""
    folders = [read_prepared(path, library) for path in given]
    if not (bulk := [x for x in folders if not x.proteins]):
        raise InputError("No folder is without protein. Add the bulk: a bilayer or a solution.")
    if bound and len(bound) != len(folders) - len(bulk):
        raise InputError(
            f"--bound is given {counted(len(bound), 'time')}, but there is a protein in "
            f"{counted(len(folders) - len(bulk), 'folder')}. Give it once for each, in their order."
        )
    preset, notes = _preset(folders), []
    if ligand is None:
        ligand, reason = _guess_ligand(folders, bulk)
        notes.append(f"The ligand is taken to be {ligand}, since {reason}.")
    _require_everywhere(ligand, folders, "".join(f" {x} --ligand names another." for x in notes))
    if temperature is None:
        temperature, note = _temperature(folders)
        notes.append(note)
    text = writing.head(temperature, preset, ligand, "Written by 'kappax init'.", *notes)

    def load(x: Prepared) -> System:
        return load_system(x.structure, x.topology.path, ligand, TopologyOptions({}, {}, library))

    def files(x: Prepared) -> dict[str, str]:
        paths = {"structure": x.structure, "topology": x.topology.path}
        beside = campaign.parent.resolve()
        return {key: os.path.relpath(path.resolve(), beside) for key, path in paths.items()}

    systems = [load(x) for x in bulk]
    of_each = [_lipids(x, system, folders) for x, system in zip(bulk, systems, strict=True)]
    if any(of_each) and not all(of_each):
        raise InputError(
            f"{bulk[of_each.index([])].structure} has no bilayer round its {ligand}, as the rest "
            "of the bulk does. Leave that folder out."
        )
    lipids = list(dict.fromkeys(name for names in of_each for name in names))
    shape = {"geometry": "bilayer", "lipids": lipids} if lipids else {"geometry": "solution"}
    text += writing.table("[bulk]", **shape)
    names: list[str] = []
    site_notes, site_text = [], ""
    for path, x in ((path, x) for path, x in zip(given, folders, strict=True) if x.proteins):
        stem = next(part for part in reversed(path.resolve().parts) if part != "gromacs")
        names.append(f"{stem}-{len(names) + 1}" if stem in names else stem)
        selection, note = _bound_copy(x, load(x), bound[len(names) - 1] if bound else None)
        site_notes.append(f"Site {names[-1]}: {note}")
        site_text += writing.table(
            "[[sites]]", [note], name=names[-1], **files(x), ligand=selection
        )
    if len(fractions):  # last, so that no later refusal leaves its files behind
        derived, remarks = derive_bilayers(systems, lipids, fractions, preset, campaign, library)
        bulk, notes = bulk + derived, notes + remarks
        text += f"\n{writing.comment(*remarks)}"
    shares = [x.counts[ligand] / sum(x.counts[n] for n in lipids or x.counts) for x in bulk]
    for share, x in sorted(zip(shares, bulk, strict=True), key=lambda pair: pair[0]):
        contents = ", ".join(f"{count} {name}" for name, count in x.counts.items())
        notes.append(f"Bulk {files(x)['structure']}: x = {share:.3g}, with {contents}.")
        text += writing.table("[[bulk.systems]]", notes[-1:], **files(x))
    return text + site_text, notes + site_notes
