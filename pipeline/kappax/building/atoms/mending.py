"""Move the atoms of a fault so that the next minimisation ends without it."""

import networkx as nx
import numpy as np
from scipy.spatial import cKDTree

from kappax.building.atoms.models import bond_graph
from kappax.building.atoms.workshop import frame_of, with_positions
from kappax.building.packing import Packed
from kappax.systems.geometry import Frames
from kappax.systems.inspection.faults import Fault
from kappax.units import Floats

_OUT_OF_RING_NM = 0.4
_NEIGHBOURHOOD_NM = 1.0


def _graph_round(system: Packed, atom: int) -> nx.Graph:
    """Of that atom's molecule, with the system's indices."""
    starts = np.cumsum([0, *(len(piece.positions) for piece in system.pieces)])
    number = int(np.searchsorted(starts, atom, side="right")) - 1
    graph = bond_graph(system.pieces[number].molecule)
    return nx.relabel_nodes(graph, {own: own + int(starts[number]) for own in graph})


def _mirror(positions: Floats, graph: nx.Graph, centre: int) -> None:
    """The centre and its smallest branch, in the plane of the other three neighbours."""
    rest = nx.restricted_view(graph, [centre], [])
    branches = {other: nx.node_connected_component(rest, other) for other in graph[centre]}
    smallest, *others = sorted(branches, key=lambda other: len(branches[other]))
    a, b, c = positions[others]
    normal = np.cross(b - a, c - a)
    normal /= np.linalg.norm(normal)
    moved = [centre, *branches[smallest]]
    positions[moved] -= 2 * np.outer((positions[moved] - a) @ normal, normal)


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


def mended(system: Packed, faults: list[Fault], held: set[int]) -> Packed:
    """Double bonds need nothing here, since the minimisation's restraints turn them."""
    frame = frame_of(system)
    positions, pushed = frame.positions[0].copy(), set[int]()
    for fault in faults:
        graph = _graph_round(system, fault.atoms[0])
        if fault.kind == "stereocentre":
            _mirror(positions, graph, fault.atoms[0])
        elif fault.kind == "ring" and pushed.isdisjoint(fault.atoms[:2]):
            _push_aside(positions, frame, graph, fault, held)
            pushed |= set(fault.atoms[:2])
    return with_positions(system, positions)
