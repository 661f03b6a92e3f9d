"""Put a hybrid in the tagged ligand's place, in a frame of the ordinary system."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from kappax.systems.exchange.bonded import Lipid
from kappax.systems.exchange.hybrid import Hybrid
from kappax.systems.exchange.matching import Matching, branches
from kappax.systems.geometry import Frames, best_rotations
from kappax.systems.system import System
from kappax.units import Floats, Indices

_GUIDES = 3  # matched atoms, which set the direction that a branch grows in


@dataclass(frozen=True)
class _Morph:
    """From one lipid's coordinates to another's.

    What the first lacks is copied from a real molecule in the same frame, so its shape is sound.
    """

    matching: Matching
    branches: list[
        tuple[list[int], list[int]]
    ]  # each with its guides, of which the anchor is first
    models: Indices

    @classmethod
    def to(cls, lipid: Lipid, matching: Matching, system: System) -> "_Morph":
        matched, grown = set(matching.values()), []
        for anchor, branch in branches(lipid, matched).items():
            nearest = nx.bfs_tree(lipid.bonds.subgraph(matched), anchor)
            grown.append((branch, list(nearest)[:_GUIDES]))
        return cls(matching, grown, system.molecules[lipid.name])

    def __call__(self, given: Floats, frame: Frames, rng: np.random.Generator) -> Floats:
        model = frame.whole(self.models[rng.integers(len(self.models))])[0]
        positions: Floats = np.empty_like(model)
        positions[list(self.matching.values())] = given[list(self.matching)]
        for branch, guides in self.branches:
            turn = best_rotations(model[None, guides], positions[guides])[0]
            positions[branch] = positions[guides[0]] + (model[branch] - model[guides[0]]) @ turn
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
        to_host, to_first = _Morph.to(ligand.second, ligand.matching, system), None
        if hybrid.first.name != ligand.first.name:
            back = {b: a for a, b in hybrid.matching.items()}
            to_first = _Morph.to(hybrid.first, back, system)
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
