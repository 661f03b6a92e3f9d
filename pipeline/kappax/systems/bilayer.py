"""The midplane and the leaflets, found from coordinates frame by frame: sterols change sides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kappax.errors import InputError
from kappax.systems.geometry import Frames
from kappax.systems.system import System
from kappax.units import Floats, Indices

_PHOSPHATES = ("P", "PO4")  # in CHARMM36 and in Martini


def heights(frames: Frames, points: Floats, midplane: Indices) -> Floats:
    """Signed distances from the mean phase of the `midplane` atoms along z."""
    period = frames.boxes[:, 2, 2]
    phases = np.exp(2j * np.pi * frames.at(midplane)[..., 2] / period[:, None])
    middle = np.angle(phases.mean(axis=1)) * period / (2 * np.pi)
    shape = (len(frames), *[1] * (points.ndim - 2))
    offset, period = points[..., 2] - middle.reshape(shape), period.reshape(shape)
    wrapped: Floats = offset - period * np.round(offset / period)
    return wrapped


def membrane_areas(boxes: Floats) -> Floats:
    return boxes[:, 0, 0] * boxes[:, 1, 1]


@dataclass(frozen=True)
class Bilayer:
    hosts: dict[str, Indices]  # the lipids other than the ligand, by type: copy, atom
    copies: Indices
    midplane: Indices
    ligand_can_flip: bool  # within a run; only one with no charges at all does

    def centre_heights(self, frames: Frames, molecules: Indices) -> Floats:
        return heights(frames, frames.whole(molecules).mean(axis=2), self.midplane)

    def count(self, frames: Frames, molecules: Indices, side: int) -> Floats:
        inside: Floats = (side * self.centre_heights(frames, molecules) > 0).sum(
            axis=1, dtype=float
        )
        return inside

    def heads(self, names: Sequence[str], frame: Frames) -> Indices:
        """The hosts' phosphates; or if none has one, the outermost atom of each."""
        atoms: Indices = np.concatenate([members.ravel() for members in self.hosts.values()])
        if (is_phosphate := np.isin(np.array(names)[atoms], _PHOSPHATES)).any():
            return atoms[is_phosphate]
        kinds = self.hosts.values()
        depths = (np.abs(heights(frame, frame.at(m), self.midplane))[0] for m in kinds)
        return np.concatenate(
            [m[:, d.mean(axis=0).argmax()] for m, d in zip(kinds, depths, strict=True)]
        )

    def thicknesses(self, frames: Frames, heads: Indices) -> Floats:
        """From the mean height of those atoms in one leaflet to that in the other."""
        found = heights(frames, frames.at(heads), self.midplane)
        upper, lower = (
            (found * side).sum(axis=1) / np.maximum(side.sum(axis=1), 1)
            for side in (found > 0, found < 0)
        )
        apart: Floats = upper - lower
        return apart

    def _imbalance(self, frames: Frames, molecules: Indices) -> float:
        return float(abs(2 * self.count(frames, molecules, 1).mean() - len(molecules)))

    def hosts_match(self, frames: Frames) -> bool:
        return all(self._imbalance(frames, m) <= max(1, 0.03 * len(m)) for m in self.hosts.values())

    def is_one_sided(self, frames: Frames) -> bool:
        """Whether all copies of the ligand stay in one leaflet."""
        return self._imbalance(frames, self.copies) == len(self.copies)

    def is_symmetric(self, frames: Frames) -> bool:
        """Whether the two leaflets may be pooled. A flipping ligand is shared binomially."""
        copies = len(self.copies)
        # A trace is two copies, which one flip puts on the same side.
        by_chance = self.ligand_can_flip and (copies == 2 or not self.is_one_sided(frames))
        allowed = 3 * copies**0.5 if by_chance else 0.5
        return self.hosts_match(frames) and self._imbalance(frames, self.copies) <= allowed


def _require_normal_along_z(system: System, atoms: Indices) -> None:
    frame = system.structure.frame
    box = frame.boxes[0]
    scaled = frame.at(atoms)[0] @ np.linalg.inv(box)
    bunching = np.abs(np.exp(2j * np.pi * scaled).mean(axis=0))
    if bunching[2] < max(0.1, *bunching[:2]):
        raise InputError(
            f"{system.structure.path}: the molecules in bulk.lipids form no bilayer normal to z. "
            "Check that list, and turn the system so that the membrane lies in the xy plane."
        )
    if np.abs(box[2, :2]).max() > 1e-3:
        raise InputError(
            f"{system.structure.path}: the third box vector, {np.round(box[2], 3)} nm, is not "
            "along z. Use a rectangular or a hexagonal box."
        )


def find_bilayer(system: System, lipids: Sequence[str], midplane: Indices | None) -> Bilayer:
    hosts = {
        name: members
        for name, members in system.molecules.items()
        if name in lipids and name != system.ligand.name
    }
    if not hosts:
        raise InputError(
            f"bulk.lipids = {list(lipids)} names no lipid of {system.topology.path} besides the "
            f"ligand. Its molecules are {', '.join(system.molecules)}."
        )
    everything = np.concatenate([members.ravel() for members in hosts.values()])
    _require_normal_along_z(system, everything)
    if midplane is None:
        # The ends of the tails: the phases of the two layers of heads could cancel.
        frame = system.structure.frame
        depths = (np.abs(heights(frame, frame.at(m), everything))[0] for m in hosts.values())
        ends = [m[:, d.mean(axis=0).argmin()] for m, d in zip(hosts.values(), depths, strict=True)]
        midplane = np.sort(np.concatenate(ends))
    return Bilayer(hosts, system.copies, midplane, not system.ligand.has_charges)


def uncounted_residents(system: System, bilayer: Bilayer) -> list[str]:
    """Molecule types that sit in the membrane but are not counted among its lipids."""
    frame = system.structure.frame

    def depth(molecules: Indices) -> float:
        return float(np.median(np.abs(bilayer.centre_heights(frame, molecules))))

    limit = 1.4 * max(depth(members) for members in bilayer.hosts.values())
    counted = {*bilayer.hosts, system.ligand.name}
    return [n for n, m in system.molecules.items() if n not in counted and depth(m) < limit]
