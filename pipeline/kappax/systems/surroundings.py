"""What surrounds a site: how much of it is ligand, and other arrangements of its lipids."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from kappax.systems.bilayer import Bilayer, find_bilayer
from kappax.systems.geometry import Frames
from kappax.systems.system import System
from kappax.units import Floats, Indices

_CONTACT_NM = 0.7
_CLEAR_OF_RECEPTOR_NM, _CLEAR_OF_LIPIDS_NM = 0.3, 0.12  # a minimisation can part that much
_TURNS = 24
_OUTLINE_ATOMS = 40  # enough of the receptor to tell near from far


@dataclass(frozen=True)
class Surroundings:
    others: Indices  # the free copies of the ligand: copy, atom
    hosts: dict[str, Indices]  # the other molecules that count towards x
    held: Indices  # the atoms of the bound copy, and of every molecule with a fit atom
    bilayer: Bilayer | None
    side: int  # the bound copy's leaflet

    def host_counts(self, frames: Frames) -> dict[str, float]:
        """In a bilayer, in the bound copy's leaflet."""
        return {name: self._count(frames, members) for name, members in self.hosts.items()}

    def _count(self, frames: Frames, members: Indices) -> float:
        if not self.bilayer:
            return len(members)
        return float(self.bilayer.count(frames, members, self.side).mean())

    def fraction(self, frames: Frames) -> float:
        """Of the other copies in the whole box: in a bilayer, in the bound copy's leaflet."""
        copies = self._count(frames, self.others) if len(self.others) else 0
        return copies / (copies + sum(self.host_counts(frames).values())) if copies else 0.0

    def far_fractions(self, frames: Frames) -> Floats:
        """Per frame, the same in the half of those molecules that is farther from the receptor.

        A receptor gathers copies on its surface, or repels them, and only the rest are free.
        """
        kinds = (self.others, *self.hosts.values())
        is_copy = np.arange(sum(map(len, kinds))) < len(self.others)
        outline, fractions = self.held[:: len(self.held) // _OUTLINE_ATOMS + 1], []
        for frame in (frames.pick([index]) for index in range(len(frames))):
            centres = np.concatenate([frame.whole(members)[0].mean(axis=1) for members in kinds])
            vectors = frame.nearest_image(frame.at(outline)[:, None] - centres[:, None])
            order = np.argsort(-np.linalg.norm(vectors[0], axis=-1).min(axis=1))
            if self.bilayer:
                sides = np.concatenate([self.sides(frame, members) for members in kinds])
                order = order[sides[order] == self.side]
            fractions.append(is_copy[order[: len(order) // 2 + 1]].mean())
        return np.array(fractions)

    def sides(self, frame: Frames, molecules: Indices) -> Floats:
        assert self.bilayer
        return np.where(self.bilayer.centre_heights(frame, molecules)[0] > 0, 1.0, -1.0)

    def shuffled(self, frame: Frames, rng: np.random.Generator) -> Frames:
        """Each lipid that touches the receptor trades places with a random one of its leaflet."""
        kinds = [members for members in (self.others, *self.hosts.values()) if len(members)]
        if not self.bilayer or len(kinds) < 2:
            return frame
        lipids = [
            (kind, side, atoms)
            for kind, members in enumerate(kinds)
            for side, atoms in zip(self.sides(frame, members), members, strict=True)
        ]
        touching = [x for x in lipids if _gap(frame, frame.at(x[2])[0], self.held) < _CONTACT_NM]
        for kind, side, atoms in touching:
            leaflet = [lipid for lipid in lipids if lipid[1] == side]
            other_kind, _, partner = leaflet[rng.integers(len(leaflet))]
            if other_kind != kind:
                frame = self._traded(frame, atoms, partner, rng)
        return frame

    def _traded(
        self, frame: Frames, first: Indices, second: Indices, rng: np.random.Generator
    ) -> Frames:
        """Each is turned about the normal to where it has most room. Unchanged if one has none."""
        traded = Frames(frame.positions.copy(), frame.boxes, frame.times)
        rest = np.setdiff1d(np.arange(frame.positions.shape[1]), np.concatenate([first, second]))
        for moved, replaced in ((first, second), (second, first)):
            shape = frame.whole(moved)[0]
            shape[:, :2] -= shape[:, :2].mean(axis=0)
            place = frame.whole(replaced)[0].mean(axis=0) * [1, 1, 0]
            turns = Rotation.from_rotvec(rng.uniform(0, 2 * np.pi, (_TURNS, 1)) * [0, 0, 1])
            reach = np.linalg.norm(shape[:, :2], axis=1).max() + _CONTACT_NM
            held, near = (_within(traded, place, reach, atoms) for atoms in (self.held, rest))
            trials = [
                trial
                for trial in shape @ turns.as_matrix() + place
                if _gap(traded, trial, held) > _CLEAR_OF_RECEPTOR_NM
            ]
            gaps = [_gap(traded, trial, near) for trial in trials]
            if max(gaps, default=0) < _CLEAR_OF_LIPIDS_NM:
                return frame
            traded.positions[0, moved] = trials[int(np.argmax(gaps))]
            rest = np.concatenate([rest, moved])
        return traded


def _within(frame: Frames, place: Floats, reach: float, atoms: Indices) -> Indices:
    """In the membrane's plane."""
    vectors = frame.shortest_image((frame.at(atoms) - place) * [1, 1, 0])[0]
    near: Indices = atoms[np.linalg.norm(vectors, axis=-1) < reach]
    return near


def _gap(frame: Frames, points: Floats, atoms: Indices) -> float:
    vectors = frame.nearest_image(frame.at(atoms)[:, :, None] - points)
    return float(np.linalg.norm(vectors, axis=-1).min(initial=np.inf))


def surroundings_of(
    system: System, tagged: int, fit_atoms: list[int], counted: Collection[str], *, in_bilayer: bool
) -> Surroundings:
    """`counted` names the types of molecule that count towards x."""
    hosts, held = {}, [system.copies[tagged]]
    for name, members in system.molecules.items():
        is_receptor = np.isin(members, fit_atoms).any(axis=1)
        held.append(members[is_receptor].ravel())
        if name in counted and name != system.ligand.name and not is_receptor.all():
            hosts[name] = members[~is_receptor]
    bilayer, side = None, 1
    if in_bilayer and hosts:
        bilayer = find_bilayer(system, list(hosts), None)
        height = bilayer.centre_heights(system.structure.frame, system.copies[[tagged]])[0, 0]
        side = 1 if height > 0 else -1
    others = np.delete(system.copies, tagged, axis=0)
    return Surroundings(others, hosts, np.concatenate(held), bilayer, side)
