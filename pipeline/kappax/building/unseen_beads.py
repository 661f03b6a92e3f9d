"""First positions for the beads of a lipid that its crystal does not show."""

import networkx as nx
import numpy as np
from scipy.spatial import cKDTree

from kappax.building.orientation import even_directions
from kappax.systems.topology import MoleculeType
from kappax.units import Floats

_CLEAR_NM = 0.42  # about the distance between two beads in contact


def with_unseen_beads(molecule: MoleculeType, centres: Floats, obstacles: Floats) -> Floats:
    """Fill the rows of NaN. Tails grow towards z = 0 and heads away from it, round obstacles."""
    joined = molecule.lines("bonds") + molecule.lines("constraints")
    graph = nx.Graph()
    for line in joined:
        graph.add_edge(int(line.fields[0]) - 1, int(line.fields[1]) - 1, nm=float(line.fields[3]))
    beads, directions = centres.copy(), even_directions(200)
    is_placed = np.isfinite(beads[:, 0])
    # A Martini lipid lists its head first, so a bead that comes before its anchor leads outward.
    outward = np.sign(beads[is_placed][:3, 2].mean()) or 1
    for layer in list(nx.bfs_layers(graph, [i for i in graph if is_placed[i]]))[1:]:
        for bead in sorted(layer):
            anchor = min(other for other in graph[bead] if is_placed[other])
            trials = beads[anchor] + graph[bead][anchor]["nm"] * directions
            others = [i for i in np.flatnonzero(is_placed) if i not in graph[bead]]
            gaps = cKDTree(np.concatenate([obstacles, beads[others]])).query(trials)[0]
            cost = 100 * np.maximum(0, _CLEAR_NM - gaps) ** 2
            cost += 0.3 * outward * directions[:, 2] * (1 if bead > anchor else -1)
            for other in graph[bead]:  # closes a ring
                if is_placed[other]:
                    length = np.linalg.norm(trials - beads[other], axis=1)
                    cost += 100 * (length - graph[bead][other]["nm"]) ** 2
            beads[bead], is_placed[bead] = trials[cost.argmin()], True
    beads[~is_placed] = beads[is_placed].mean(axis=0)  # virtual sites, which the fit constructs
    return beads
