"""The inspection of a campaign's all-atom structures: what is refused, and what is only said."""

import os
from collections import defaultdict
from pathlib import Path

import numpy as np

from kappax.errors import InputError
from kappax.planning.inputs import Inputs
from kappax.systems.contents import built_from
from kappax.systems.inspection.faults import Fault, Kind, faults_of
from kappax.systems.system import System

_SHOWN = 4  # faults of one kind in one file
_ISOMERS = ("stereocentre", "double_bond")
_OTHER_ISOMER = (
    "No simulation will change that. Unless you meant this isomer, rebuild the molecule, or "
    "replace its coordinates with those of a sound copy."
)
_REMEDIES: dict[Kind, str] = {
    "stereocentre": _OTHER_ISOMER,
    "double_bond": _OTHER_ISOMER,
    "peptide": "That is right if the experimental structure has it too. "
    "Otherwise rebuild those residues, since no simulation will turn the bond.",
    "ring": "No simulation can pull it out. Delete one of the two molecules, or move it clear, "
    "or build the system again.",
    "water": "A stray one leaves during equilibration. Several together can open a pore, so "
    "delete those from the structure and from the count under [ molecules ].",
}
_TWO_LIGANDS = (
    "Other copies of the ligand are another isomer, so the legs would not describe one molecule. "
    "Rebuild the wrong copies."
)


def _given_systems(inputs: Inputs, folder: Path) -> dict[str, System]:
    """By file. Those that kappax derives from one have its name, and fewer atoms."""
    given: dict[str, System] = {}
    for system in (tagged.system for tagged in inputs.systems):
        name = os.path.relpath(system.structure.path, folder)
        if name not in given or len(system.heavy) > len(given[name].heavy):
            given[name] = system
    return given


def _faults(system: System) -> list[Fault]:
    """The builder has compared its cis peptide bonds with the crystal's."""
    found = faults_of(system.topology, system.structure.frame)
    is_built = built_from(system.structure.path) is not None
    return [fault for fault in found if not (is_built and fault.kind == "peptide")]


def _is_ligands_isomer(system: System, fault: Fault) -> bool:
    return fault.kind in _ISOMERS and fault.atoms[0] in system.copies


def _ligand_isomers(system: System, faults: list[Fault]) -> set[frozenset[tuple[int, ...]]]:
    """Each as the places within the molecule at which it is unnatural."""
    places: list[set[tuple[int, ...]]] = [set() for _ in system.copies]
    for fault in (x for x in faults if _is_ligands_isomer(system, x)):
        copy = int(np.argwhere(system.copies == fault.atoms[0])[0, 0])
        places[copy].add(tuple(sorted(x - int(system.copies[copy, 0]) for x in fault.atoms)))
    return set(map(frozenset, places))


def _message(name: str, system: System, faults: list[Fault], remedy: str) -> str:
    atoms = [fault.atoms[0] for fault in faults[:_SHOWN]]
    labels = system.structure.chained_labels(atoms, system.structure.chains)
    phrases = [
        f"at residue {residue} {number}, {fault.description}"
        for (_, residue, number), fault in zip(labels, faults, strict=False)
    ]
    phrases += [f"and {len(faults) - _SHOWN} more are like these"] * (len(faults) > _SHOWN)
    return f"{name}: {'; '.join(phrases)}. {remedy}"


def inspection_warnings(inputs: Inputs, campaign: Path, *, has_begun: bool = False) -> list[str]:
    """Raises for what nobody can have meant, unless the output folder `has_begun` already."""
    systems = _given_systems(inputs, campaign.parent)
    found = {name: _faults(system) for name, system in systems.items()}
    isomers = {x for name, system in systems.items() for x in _ligand_isomers(system, found[name])}
    errors: list[str] = []
    warnings: list[str] = []
    for name, system in systems.items():
        groups = defaultdict[str, list[Fault]](list)
        for fault in found[name]:
            is_mixed = len(isomers) > 1 and _is_ligands_isomer(system, fault)
            groups[_TWO_LIGANDS if is_mixed else _REMEDIES[fault.kind]].append(fault)
        for remedy, faults in groups.items():
            is_grave = remedy in (_TWO_LIGANDS, _REMEDIES["ring"])
            (errors if is_grave else warnings).append(_message(name, system, faults, remedy))
    if errors and not has_begun:
        raise InputError(f"{campaign}: " + "\n".join(errors + warnings))
    return [f"{x} This folder had begun, so it goes on with that fault." for x in errors] + warnings
