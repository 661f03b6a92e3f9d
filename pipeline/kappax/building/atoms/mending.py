"""Move the atoms of a fault so that the next minimisation ends without it."""

from collections.abc import Mapping

import networkx as nx
import numpy as np
from MDAnalysis.lib.distances import self_capped_distance
from MDAnalysis.lib.mdamath import triclinic_box
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from kappax.building.atoms.models import Model, bond_graph
from kappax.building.atoms.workshop import frame_of, with_positions
from kappax.building.packing import Packed, Piece
from kappax.systems.geometry import Frames
from kappax.systems.inspection.faults import Fault
from kappax.units import Floats

_OUT_OF_RING_NM = 0.4
_NEIGHBOURHOOD_NM = 1.0
_METHYL_ATOMS = 4
_CLOSEST_NM = 0.06


def _molecule_of(system: Packed, atom: int) -> tuple[Piece, int]:
    """With the system's index of its first atom."""
    starts = system.starts
    number = int(np.searchsorted(starts, atom, side="right")) - 1
    return system.pieces[number], int(starts[number])


def _part_round(graph: nx.Graph, centre: int) -> tuple[list[int], list[int]]:
    """The atoms that fix where a stereocentre's part of a lipid lies, and those to build anew.

    The centres of fused rings hold one another in the wrong shape, so those are built together.
    """
    rings = [x for x in nx.biconnected_components(graph) if centre in x and len(x) > 2]
    core = rings[0] if rings else {centre}
    rest = nx.restricted_view(graph, core, [])
    branches = {x: nx.node_connected_component(rest, x) for x in nx.node_boundary(graph, core)}
    if not rings:
        smallest, *others = sorted(branches, key=lambda other: len(branches[other]))
        return others, [centre, *branches[smallest]]
    small = (atom for each in branches.values() if len(each) <= _METHYL_ATOMS for atom in each)
    return list(core), list({*core, *branches, *small})


def _copy_from_model(positions: Floats, model: Model, centre: int) -> None:
    fixed, built = _part_round(model.graph, centre)
    here, there = positions[fixed].mean(axis=0), model.positions[fixed].mean(axis=0)
    turn, _ = Rotation.align_vectors(positions[fixed] - here, model.positions[fixed] - there)
    positions[built] = here + turn.apply(model.positions[built] - there)


def _push_aside(
    positions: Floats, frame: Frames, graph: nx.Graph, fault: Fault, held: set[int]
) -> None:
    """The bond and its neighbours, in the ring's plane, to the side with the fewest held atoms."""
    bond, ring = fault.atoms[:2], list(fault.atoms[2:])
    heavy = {other for atom in bond for other in graph[atom]}
    moved = list(
        heavy | {x for atom in heavy for x in graph[atom] if graph.nodes[x]["label"] == "H"}
    )
    around = frame.shortest_image((positions - positions[bond[0]])[None])[0]
    axes = np.linalg.svd(around[ring] - around[ring].mean(axis=0))[2][:2]
    turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    shifts = _OUT_OF_RING_NM * np.column_stack([np.cos(turns), np.sin(turns)]) @ axes
    near = np.flatnonzero(np.linalg.norm(around, axis=1) < _NEIGHBOURHOOD_NM)
    own_molecule = nx.node_connected_component(graph, bond[0])
    obstacles = cKDTree(around[[*ring, *(x for x in near if x in held and x not in own_molecule)]])
    positions[moved] += shifts[obstacles.query(shifts)[0].argmax()]


def parted(system: Packed) -> Packed:
    """Two atoms in one place have an infinite force, on which a minimisation stops at once.

    The later of the two moves, since the receptor and the bound lipids come first.
    """
    frame = frame_of(system)
    positions, cell = frame.positions[0].copy(), triclinic_box(*frame.boxes[0])
    pairs = self_capped_distance(positions, _CLOSEST_NM, box=cell, return_distances=False)
    for first, second in np.sort(pairs).tolist():
        apart = frame.shortest_image((positions[[second]] - positions[first])[None])[0, 0]
        direction = apart if apart.any() else np.ones(3)
        positions[second] += _CLOSEST_NM * direction / np.linalg.norm(direction) - apart
    return with_positions(system, positions)


def mended(
    system: Packed, faults: list[Fault], held: set[int], models: Mapping[str, Model]
) -> Packed:
    """Double bonds need nothing here, since the minimisation's restraints turn them."""
    frame = frame_of(system)
    positions, pushed = frame.positions[0].copy(), set[int]()
    for fault in faults:
        piece, start = _molecule_of(system, fault.atoms[0])
        if fault.kind == "stereocentre" and piece.name in models:
            _copy_from_model(positions[start:], models[piece.name], fault.atoms[0] - start)
        elif fault.kind == "ring" and pushed.isdisjoint(fault.atoms[:2]):
            graph = bond_graph(piece.molecule)
            graph = nx.relabel_nodes(graph, {own: own + start for own in graph})
            _push_aside(positions, frame, graph, fault, held)
            pushed |= set(fault.atoms[:2])
    return with_positions(system, positions)
