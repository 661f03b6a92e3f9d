"""The systems of a site with a neighbour: at each concentration, with it filled and with it empty.

All come from systems in which both sites are filled, so that they differ in nothing else.
"""

import os
from dataclasses import dataclass, replace

import numpy as np

from kappax.errors import InputError
from kappax.planning.site_inputs import BoundSystem, LoadedSite, SiteInput, SiteReader
from kappax.restraints.neighbour import Neighbour, widest_well
from kappax.restraints.site_request import SiteRequest, matching_atoms, request_in
from kappax.store.plan import ALONE, system_name
from kappax.systems.dilution import without_copy, without_other_copies
from kappax.systems.system import System
from kappax.units import Indices


@dataclass(frozen=True)
class _Box:
    part: str | None  # of its name, after the site's; None for the site's own system
    systems: list[System]  # one, followed by its equivalents
    tagged: int
    filler: int | None
    atoms: dict[int, int]  # the fit atoms of both sites, from their indices in the own system

    def thinned(self, part: str | None, smaller: list[tuple[System, Indices]]) -> "_Box":
        """With the systems that are left once some copies are out, and their atoms' new indices."""
        systems, indices = [system for system, _ in smaller], smaller[0][1]

        def place(copy: int) -> int:
            first = indices[self.systems[0].copies[copy, 0]]
            return int(np.searchsorted(systems[0].copies[:, 0], first))

        atoms = {own: int(indices[atom]) for own, atom in self.atoms.items()}
        filler = None if self.filler is None else place(self.filler)
        return _Box(part, systems, place(self.tagged), filler, atoms)


@dataclass(frozen=True)
class _Beside:
    reader: SiteReader
    own: SiteRequest
    other: SiteRequest

    def bound(self, box: _Box) -> BoundSystem:
        system, name, other = box.systems[0], self.own.name, self.other
        if box.filler == box.tagged:
            raise InputError(
                f"sites {name!r} and {other.name!r} select the same copy in "
                f"{system.structure.path}. Select the other bound copy for the neighbour."
            )
        name = system_name(name, box.part) if box.part else name
        if box.filler is None:
            name = system_name(name, f"{other.name} empty")
        request = request_in(system, self.own, box.tagged, box.atoms)
        is_own = name == self.own.name
        found = self.reader.bound(name, box.systems, request, None if is_own else box.atoms)
        around, pose = found.surroundings, other.input_pose.renumbered(box.atoms)
        assert around
        if box.filler is not None:
            request_in(system, other, box.filler, box.atoms)  # refuses a copy that is not there
            free = np.delete(system.copies, [box.tagged, box.filler], axis=0)
            held = np.union1d(around.held, system.copies[box.filler])
            around = replace(around, others=free, held=held)
        beside = Neighbour(pose, widest_well(other), other.force_constant, box.filler)
        return replace(found, surroundings=around, neighbour=beside)

    def given(self, loaded: LoadedSite, warnings: list[str]) -> list[_Box]:
        site, boxes = loaded.site, []
        assert site.neighbour
        for entry, system in ((None, loaded.poses[0][1]), *loaded.further):
            if entry and len(system.copies) == 1:
                warnings.append(
                    f"{entry.structure.name} in further_systems has one {system.ligand.name}, so "
                    "it cannot fill two neighbouring sites, and is not used. The systems at trace "
                    "are made from one that has both."
                )
                continue
            tagged, filler = self.own.tagged, self.other.tagged
            if entry:
                tagged, filler = (
                    system.select_copy(here or each.ligand, f"site {each.name!r}: ligand")
                    for here, each in ((entry.ligand, site), (entry.neighbour, site.neighbour))
                )
            part = os.path.relpath(entry.structure, self.reader.folder) if entry else None
            systems = [system, *self.reader.equivalents(entry or site, system)]
            atoms = matching_atoms(self.own, system) | matching_atoms(self.other, system)
            boxes.append(_Box(part, systems, tagged, filler, atoms))
        return boxes

    def at_trace(self, box: _Box) -> _Box:
        around, reader = self.bound(box).surroundings, self.reader
        assert around
        rest = around, reader.tag.ions, reader.cutoff, reader.revision
        return box.thinned(ALONE, [without_other_copies(each, *rest) for each in box.systems])

    def emptied(self, box: _Box) -> _Box:
        around, reader = self.bound(box).surroundings, self.reader
        assert around and box.filler is not None
        rest = around, box.filler, reader.tag.ions, reader.cutoff
        smaller = [without_copy(each, *rest) for each in box.systems]
        return replace(box, filler=None).thinned(box.part, smaller)


def read_beside_neighbour(reader: SiteReader, loaded: LoadedSite, warnings: list[str]) -> SiteInput:
    site = loaded.site
    assert site.neighbour
    if not reader.measures_each_x:
        raise InputError(
            f"site {site.name!r}: a folder of the earlier protocol cannot take a neighbour. "
            "Remove it, or choose a new --out and reuse no samples."
        )
    own, other = (reader.poses(name)[0].request for name in (site.name, site.neighbour.name))
    beside = _Beside(reader, own, other)
    boxes = beside.given(loaded, warnings)
    if all(len(box.systems[0].copies) > 2 for box in boxes):
        boxes.append(beside.at_trace(boxes[0]))
    return SiteInput(site, [list(map(beside.bound, [*boxes, *map(beside.emptied, boxes)]))])
