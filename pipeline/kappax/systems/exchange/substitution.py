"""Put a hybrid in the tagged ligand's place, in a frame of the ordinary system."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from kappax.systems.exchange.bonded import Lipid
from kappax.systems.exchange.hybrid import Hybrid
from kappax.systems.exchange.matching import Matching, branches
from kappax.systems.geometry import Frames, best_rotations
from kappax.systems.system import System
from kappax.units import Floats, Indices

_GUIDES = 3  # matched atoms, which set the direction that a branch grows in
_MODELS_TRIED, _TURNS = 30, np.radians([0, 120, 240])  # which keep a branch of atoms staggered


def _roomiest(shapes: Floats, bond: Floats, obstacles: Floats) -> Floats:
    """Of these branches, each also turned about the bond that leads to its anchor at the origin."""
    turns = Rotation.from_rotvec(np.outer(_TURNS, bond / np.linalg.norm(bond))).as_matrix()
    tried = np.concatenate([shapes @ turn for turn in turns])
    best: Floats = tried[KDTree(obstacles).query(tried)[0].min(axis=1).argmax()]
    return best


@dataclass(frozen=True)
class _Morph:
    """From one lipid's coordinates to another's.

    What the first lacks is copied from a real molecule in the same frame, so its shape and its
    handedness are sound. Atoms take the roomiest of many such shapes, since a minimisation from a
    bad overlap could invert a stereocentre, or leave a chain through a ring.
    """

    matching: Matching
    branches: list[tuple[list[int], list[int]]]  # each with its guides, the anchor first
    models: Indices
    obstacles: Indices | None  # with atoms: the heavy ones of all other molecules
    own_obstacles: list[int]  # and those of its own that no branch is bonded near

    @classmethod
    def to(cls, lipid: Lipid, matching: Matching, system: System, copy: int) -> "_Morph":
        matched, grown = set(matching.values()), []
        heavy = matched - lipid.hydrogens
        for anchor, branch in branches(lipid, matched).items():
            nearest = nx.bfs_tree(lipid.bonds.subgraph(heavy), anchor)
            grown.append((branch, list(nearest)[:_GUIDES]))
        others = np.setdiff1d(np.flatnonzero(system.heavy), system.copies[copy])
        own = sorted(heavy.difference(*(guides for _, guides in grown)))
        models = system.molecules[lipid.name]
        return cls(matching, grown, models, others if lipid.is_all_atom else None, own)

    def __call__(self, given: Floats, frame: Frames, rng: np.random.Generator) -> Floats:
        count = 1 if self.obstacles is None else _MODELS_TRIED
        models = frame.whole(self.models[np.unique(rng.integers(len(self.models), size=count))])[0]
        positions: Floats = np.empty_like(models[0])
        positions[list(self.matching.values())] = given[list(self.matching)]
        placed = list(self.own_obstacles)
        for branch, guides in self.branches:
            turns = best_rotations(models[:, guides], positions[guides])
            shapes, anchor = (
                (models[:, branch] - models[:, guides[:1]]) @ turns,
                positions[guides[0]],
            )
            if self.obstacles is not None:
                around = np.concatenate([frame.at(self.obstacles)[0], positions[placed]]) - anchor
                bond = anchor - positions[guides[1]]
                shapes = _roomiest(shapes, bond, frame.nearest_image(around[None])[0])[None]
            positions[branch] = anchor + shapes[0]
            placed += branch
        return positions


@dataclass(frozen=True)
class Substitution:
    tagged: Indices
    to_host: _Morph
    to_first: _Morph | None  # from the host, unless the hybrid begins as the ligand itself
    host_places: list[int]  # within the hybrid
    names: list[str]

    @classmethod
    def of(cls, system: System, copy: int, ligand: Hybrid, hybrid: Hybrid) -> "Substitution":
        """Both hybrids end as the host. The first is the ligand's own."""
        to_host, to_first = _Morph.to(ligand.second, ligand.matching, system, copy), None
        if hybrid.first.name != ligand.first.name:
            back = {b: a for a, b in hybrid.matching.items()}
            to_first = _Morph.to(hybrid.first, back, system, copy)
        places = [hybrid.places[atom] for atom in range(len(hybrid.second.atoms))]
        return cls(system.copies[copy], to_host, to_first, places, hybrid.names)

    @property
    def growth(self) -> int:
        """In the number of atoms."""
        return len(self.names) - len(self.tagged)

    def moved(self, atoms: Indices) -> Indices:
        """The new indices of atoms of other molecules."""
        return np.where(atoms > self.tagged[-1], atoms + self.growth, atoms)

    def hybrid_atoms(self, of_host: Indices) -> Indices:
        places: Indices = self.tagged[0] + np.array(self.host_places)[of_host]
        return places

    def _hybrid_positions(self, frame: Frames, rng: np.random.Generator) -> Floats:
        first = frame.whole(self.tagged)[0]
        host = self.to_host(first, frame, rng)
        first = self.to_first(host, frame, rng) if self.to_first else first
        positions = np.empty((len(self.names), 3))
        positions[self.host_places], positions[: len(first)] = host, first
        return positions

    def applied(self, frame: Frames, rng: np.random.Generator) -> Frames:
        before, _, after = np.split(frame.positions[0], [self.tagged[0], self.tagged[-1] + 1])
        positions = np.concatenate([before, self._hybrid_positions(frame, rng), after])
        return Frames(positions[None], frame.boxes, frame.times)

    def gro_text(self, system: System) -> str:
        """Of the input structure. It names the atoms, and any position restraints refer to it."""
        title, count, *lines = system.structure.gro_text().split("\n")
        positions = self._hybrid_positions(system.structure.frame, np.random.default_rng(0))
        residue = lines[self.tagged[0]][:10]
        lines[self.tagged[0] : self.tagged[-1] + 1] = (
            f"{residue}{name[:5]:>5}{0:5d}{x:8.3f}{y:8.3f}{z:8.3f}"
            for name, (x, y, z) in zip(self.names, positions, strict=True)
        )
        return "\n".join([title, str(int(count) + self.growth), *lines])
