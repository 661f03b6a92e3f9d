"""The sites that a folder holds already, as their structures show them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kappax.building.receptor import Receptor
from kappax.campaign.settings import Campaign
from kappax.campaign.toml import read_toml, respelt
from kappax.errors import InputError
from kappax.systems.geometry import Frames
from kappax.systems.structure import Structure
from kappax.units import Floats

_SAME_BACKBONE_NM, _SAME_POSE_NM = 0.005, 0.05


@dataclass(frozen=True)
class EarlierSite:
    name: str
    frame: Frames
    residues: list[tuple[str, str, int]]  # chain, name and number
    backbone: Floats  # each bead in its image nearest to the ligand
    ligand: Floats
    beads: list[str]  # the ligand's
    dbc_beads: list[str]
    modelled_beads: list[str]

    @property
    def core(self) -> list[int]:
        """The ligand's beads that make its pose."""
        return [i for i, bead in enumerate(self.beads) if bead in (self.dbc_beads or self.beads)]

    def is_built_on(self, receptor: Receptor, ligand: Floats) -> bool:
        """Whether it has this very backbone and pose, whatever its side chains."""
        numbers = [receptor.residues[bead].number % 10000 for bead in receptor.backbone]
        if numbers != [number for *_, number in self.residues] or len(ligand) != len(self.ligand):
            return False
        shifts = np.concatenate(
            [
                self.backbone - receptor.positions[receptor.backbone],
                (self.ligand - ligand)[self.core],
            ]
        )
        misses = np.linalg.norm(self.frame.shortest_image((shifts - shifts[0])[None])[0], axis=1)
        return bool(
            misses[: len(numbers)].max() < _SAME_BACKBONE_NM and misses.max() < _SAME_POSE_NM
        )


def _entries(campaign: Path) -> dict[str, dict[str, Any]]:
    sites = respelt(Campaign, read_toml(campaign)).get("sites", []) if campaign.exists() else []
    return {str(site.get("name")): site for site in sites}


def _read(campaign: Path, entry: dict[str, Any], defining: dict[str, Any]) -> EarlierSite:
    place = f"{campaign}: site {entry.get('name')!r}"
    structure = Structure(campaign.parent / Path(str(entry.get("structure"))).expanduser())
    ligand = structure.select(str(entry.get("ligand")), f"{place}: ligand")
    frame, backbone, chains = structure.frame, structure.backbone, structure.chains
    names, beads = structure.names, frame.whole(ligand)[0]

    def selected(key: str) -> list[str]:
        if key not in defining:
            return []
        return [names[i] for i in structure.select(str(defining[key]), f"{place}: {key}", ligand)]

    labels = zip(backbone.tolist(), structure.labels(backbone), strict=True)
    centre = beads.mean(axis=0)
    return EarlierSite(
        str(entry.get("name")),
        frame,
        [(chains[atom], name, number) for atom, (_, name, number) in labels],
        centre + frame.shortest_image(frame.at(backbone) - centre)[0],
        beads,
        [names[atom] for atom in ligand],
        selected("dbc_atoms"),
        selected("modelled_atoms"),
    )


def earlier_site(campaign: Path, name: str) -> EarlierSite:
    if name not in (entries := _entries(campaign)):
        remedy = f"Name one of {', '.join(map(repr, entries))}."
        raise InputError(
            f"--pose-from {name!r}: {campaign} has no such site. "
            + (remedy if entries else "Build the structure with the lipid into that folder first.")
        )
    entry = entries[name]
    return _read(campaign, entry, entries.get(entry.get("definition_from", name), entry))


def _self_defined(campaign: Path) -> Iterator[EarlierSite]:
    for entry in _entries(campaign).values():
        has_files = (campaign.parent / str(entry.get("structure"))).is_file()
        if has_files and not entry.keys() & {"definition_from", "further_poses"}:
            yield _read(campaign, entry, entry)


def defining_site(campaign: Path, wild: Receptor, own: Receptor, ligand: Floats) -> str | None:
    """One that differs from `own` in side chains alone, and best of all the wild type."""
    usual, mine = ([each.residues[i].name for i in each.backbone] for each in (wild, own))
    sequences = {
        site.name: [name for _, name, _ in site.residues]
        for site in _self_defined(campaign)
        if site.is_built_on(wild, ligand)
    }
    others = [name for name, sequence in sequences.items() if sequence != mine]
    return min(others, key=lambda name: sequences[name] != usual, default=None)
