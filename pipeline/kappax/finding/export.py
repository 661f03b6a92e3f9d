"""Add sites that were found to a campaign file, each with a structure."""

import os
from collections.abc import Sequence
from itertools import count
from pathlib import Path

import numpy as np

from kappax.campaign import writing
from kappax.campaign.toml import read_toml
from kappax.errors import InputError
from kappax.files import read_text, write_atomically
from kappax.finding.sites import Findings, FoundSite
from kappax.systems.geometry import Frames
from kappax.systems.structure import Structure
from kappax.systems.trajectory import is_periodic
from kappax.units import ANGSTROM_PER_NM


def _selections(site: FoundSite, core: list[int]) -> tuple[str, str]:
    """Of the ligand and of its DBC atoms. The residues of one molecule may share atom names."""
    residues, names = site.file.residues(site.ligand), site.file.names(site.ligand)
    firsts = {row: atom for atom, row in reversed([*zip(site.ligand, residues, strict=True)])}
    ligand = f"same residue as index {' '.join(map(str, sorted(firsts.values())))}"
    if len(firsts) == 1:
        return ligand, f"name {' '.join(names[atom] for atom in core)}"
    own: dict[str, list[str]] = {}
    for atom in core:
        own.setdefault(residues[atom][1], []).append(names[atom])
    return ligand, " or ".join(f"(resname {r} and name {' '.join(n)})" for r, n in own.items())


class CampaignFile:
    """Checked before the trajectories are read, which takes a while."""

    def __init__(self, path: Path, structure: Path, topology: Path) -> None:
        self.path, self.structure, self.topology = path, Structure(structure), topology
        self.content = read_toml(path)
        if not topology.is_file():
            raise InputError(f"--topology {topology}: there is no such file. Check the path.")
        writing.require_room_for_sites(path)

    def _frame(self, site: FoundSite) -> Frames:
        atoms = np.arange(len(self.structure.names))
        frame = site.file.part(atoms, slice(site.frame, site.frame + 1))
        if not is_periodic(frame).all():
            raise InputError(
                f"--add-to: {site.file.source} has no box, or was rotated without it, so no "
                "simulation can start from its frames. Give the trajectory as it was written."
            )
        return frame

    def add(self, found: Findings, ranks: Sequence[int], wall: float) -> list[str]:
        """Returns the new sites' names."""
        if absent := [rank for rank in ranks if not 1 <= rank <= len(found.sites)]:
            raise InputError(f"--choose {absent[0]}: give numbers from 1 to {len(found.sites)}.")
        folder, taken = self.path.parent, {s.get("name") for s in self.content.get("sites", [])}
        numbered = (f"found-{number}" for number in count(1))
        free = (x for x in numbered if x not in taken and not (folder / f"sites/{x}.gro").exists())
        text, names = read_text(self.path).rstrip("\n") + "\n", []
        frames = {rank: self._frame(found.sites[rank - 1]) for rank in ranks}
        for (rank, frame), name in zip(frames.items(), free, strict=False):
            site = found.sites[rank - 1]
            ligand, dbc_atoms = _selections(site, found.core)
            structure = self.structure.gro_text(frame.positions[0], frame.boxes[0])
            write_atomically(folder / f"sites/{name}.gro", structure)
            occupancy = site.count.occupancy
            text += writing.table(
                "[[sites]]",
                [
                    f"Found by 'kappax sites', with a counted occupancy of {occupancy.value:.2f} ± "
                    f"{occupancy.error:.2f}, on {', '.join(site.residues)}."
                ],
                name=name,
                structure=f"sites/{name}.gro",
                topology=os.path.relpath(self.topology, folder),
                ligand=ligand,
                dbc_atoms=dbc_atoms,
                reference="input",
                dbc_wall=f"{wall * ANGSTROM_PER_NM:g} A",
                **({"copies": site.copies} if site.copies > 1 else {}),
            )
            names.append(name)
        write_atomically(self.path, text)
        return names
