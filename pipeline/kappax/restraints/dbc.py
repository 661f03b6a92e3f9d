"""The distance from the bound configuration: a ligand's RMSD after a fit on the site alone."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import networkx as nx
import numpy as np
from pydantic import Field

from kappax.restraints.walls import Record
from kappax.systems.geometry import Frames, best_rotations, closest_order, rmsd, superposed
from kappax.systems.symmetry import Relabelling, equivalent_orders
from kappax.units import Floats, Indices


def joining_paths(frame: Frames, atoms: Indices, anchor: int) -> list[list[int]]:
    """Paths from the anchor that reach every atom in short steps, so that no image is in doubt."""
    points = frame.at(atoms)
    lengths = np.linalg.norm(frame.nearest_image(points[:, :, None] - points[:, None])[0], axis=-1)
    graph = nx.from_numpy_array(lengths + 1e-6, nodelist=atoms.tolist())  # 0 would mean no edge
    paths = [[anchor]]
    for parent, child in nx.dfs_edges(nx.minimum_spanning_tree(graph), anchor):
        if paths[-1][-1] != parent:
            paths.append([parent])
        paths[-1].append(child)
    return paths


def joined(frames: Frames, paths: Sequence[Sequence[int]]) -> Floats:
    """The atoms of the paths in one piece, in the order of their indices."""
    placed = {paths[0][0]: frames.at([paths[0][0]])}
    for parent, child in (step for path in paths for step in pairwise(path)):
        placed[child] = placed[parent] + frames.nearest_image(frames.at([child]) - placed[parent])
    return np.concatenate([placed[atom] for atom in sorted(placed)], axis=1)


def beside(frames: Frames, atoms: Indices, anchor: int) -> Floats:
    """Each atom in its image nearest to the anchor."""
    origin = frames.at([anchor]).reshape(len(frames), *[1] * atoms.ndim, 3)
    return origin + frames.shortest_image(frames.at(atoms) - origin)


class Pose(Record):
    """The bound configuration."""

    fit_paths: list[list[int]]
    fit_positions_nm: list[list[float]]
    dbc_atoms: list[int]  # within the ligand
    dbc_positions_nm: list[list[float]]
    # For a symmetric ligand, its further equivalent orders, as positions in dbc_atoms.
    other_orders: list[list[int]] = Field(default_factory=list)

    @classmethod
    def in_frame(
        cls,
        frame: Frames,
        paths: list[list[int]],
        ligand: Indices,
        dbc_atoms: list[int],
        symmetry: Sequence[Relabelling] = (),
    ) -> "Pose":
        unplaced = cls(
            fit_paths=paths,
            fit_positions_nm=[],
            dbc_atoms=dbc_atoms,
            dbc_positions_nm=[],
            other_orders=equivalent_orders(dbc_atoms, symmetry)[1:],
        )
        positions = beside(frame, ligand[dbc_atoms], unplaced.anchor)[0]
        return unplaced.moved_to(joined(frame, paths)[0], positions)

    def moved_to(self, fit: Floats, ligand: Floats) -> "Pose":
        """About the ligand's centre, and rounded as PLUMED's reference file will be."""
        centre = ligand.mean(axis=0)
        positions = {"fit_positions_nm": fit - centre, "dbc_positions_nm": ligand - centre}
        return self.model_copy(update={k: v.round(4).tolist() for k, v in positions.items()})

    def renumbered(self, atoms: Mapping[int, int]) -> "Pose":
        """For another system, in which the fit atoms have other indices."""
        order = np.argsort([atoms[atom] for atom in self.fit_atoms])
        paths = [[atoms[atom] for atom in path] for path in self.fit_paths]
        positions = [self.fit_positions_nm[place] for place in order]
        return self.model_copy(update={"fit_paths": paths, "fit_positions_nm": positions})

    @property
    def orders(self) -> list[list[int]]:
        return [list(range(len(self.dbc_atoms))), *self.other_orders]

    @property
    def anchor(self) -> int:
        return self.fit_paths[0][0]

    @property
    def fit_atoms(self) -> list[int]:
        return sorted({atom for path in self.fit_paths for atom in path})

    def in_site_frame(self, frames: Frames, positions: Floats) -> Floats:
        fit = joined(frames, self.fit_paths)
        return superposed(positions, fit, np.array(self.fit_positions_nm))

    def placed(self, frames: Frames, copies: Indices) -> Floats:
        """The DBC atoms of each copy, where the reference pose lies about the origin."""
        atoms = self.in_site_frame(frames, beside(frames, copies[..., self.dbc_atoms], self.anchor))
        return closest_order(atoms, np.array(self.dbc_positions_nm), self.other_orders)

    def dbc(self, frames: Frames, copies: Indices) -> Floats:
        return rmsd(self.placed(frames, copies), np.array(self.dbc_positions_nm))

    def centre_weights(self) -> Floats | None:
        """The smallest weights that give the pose's centre as a mean of the fit atoms.

        None where the fit atoms lie too flat for such a mean to be steady.
        """
        equations = np.vstack([np.array(self.fit_positions_nm).T, np.ones(len(self.fit_atoms))])
        wanted = np.array([0.0, 0.0, 0.0, 1.0])
        weights: Floats = np.linalg.lstsq(equations, wanted)[0]
        exact = np.allclose(equations @ weights, wanted, atol=1e-6)
        return weights if exact and np.linalg.norm(weights) < 2 else None

    def centre_distances(self, frames: Frames, copies: Indices) -> Floats:
        """From each copy's centre to the site's."""
        fit = joined(frames, self.fit_paths)
        reference = np.array(self.fit_positions_nm)
        centre = fit.mean(axis=1) - best_rotations(fit, reference) @ reference.mean(axis=0)
        vectors = frames.whole(copies[:, self.dbc_atoms]).mean(axis=2) - centre[:, None]
        distances: Floats = np.linalg.norm(frames.shortest_image(vectors), axis=-1)
        return distances
