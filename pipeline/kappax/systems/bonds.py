"""A small molecule's bonds, from its atoms' names and distances alone."""

import re

import networkx as nx
import numpy as np

from kappax.units import Floats

# Covalent radii in nm, after Cordero et al., Dalton Transactions, 2832 (2008).
_RADII = {
    **{"H": 0.031, "B": 0.084, "C": 0.076, "N": 0.071, "O": 0.066, "F": 0.057, "P": 0.107},
    **{"S": 0.105, "I": 0.139, "SI": 0.111, "CL": 0.102, "AS": 0.119, "SE": 0.120, "BR": 0.120},
    **{"MG": 0.141, "FE": 0.132, "ZN": 0.122, "RU": 0.146, "PT": 0.136},
}
_SLACK_NM = 0.045
_LONE_PAIR = re.compile(r"LP|EP|VS|MW|DU")  # and other massless sites
_LONGEST_TO_LONE_PAIR_NM = 0.25


def element_of(name: str) -> str:
    letters = name.upper().lstrip("0123456789")
    if _LONE_PAIR.match(letters):
        return "LP"
    return letters[:2] if letters[:2] in _RADII else letters[:1]


def guessed_bonds(names: list[str], distances: Floats) -> nx.Graph:
    """With each atom's element as its `label`. A hydrogen or a lone pair has only one bond."""
    elements = np.array([element_of(name) for name in names])
    radii = np.array([_RADII.get(element, _RADII["C"]) for element in elements])
    limits = radii[:, None] + radii + _SLACK_NM
    limits[elements == "LP"] = _LONGEST_TO_LONE_PAIR_NM
    is_end = np.isin(elements, ("H", "LP"))
    bonded = (distances < limits) & ~is_end[:, None] & ~is_end & ~np.eye(len(names), dtype=bool)
    graph = nx.from_numpy_array(bonded, edge_attr=None)
    for end in np.flatnonzero(is_end).tolist():
        nearest = int(np.where(is_end, np.inf, distances[end]).argmin())
        if not is_end[nearest] and distances[end, nearest] < limits[end, nearest]:
            graph.add_edge(end, nearest)
    nx.set_node_attributes(graph, dict(enumerate(elements.tolist())), "label")
    return graph
