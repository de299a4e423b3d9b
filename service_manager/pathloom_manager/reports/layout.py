"""Where to draw a topology's routers."""

import math

import networkx as nx

from pathloom.model.topology import Topology

_MOST_FOR_SPRINGS = 600  # their cost grows with the square


def positions(topology: Topology) -> dict[str, tuple[float, float]]:
    """By coordinates, with north up, if all routers have them; else so that distances match hop counts."""
    given = {
        node.name: (node.longitude, node.latitude)
        for node in topology.nodes
        if node.longitude is not None and node.latitude is not None
    }
    if given and len(given) == len(topology.nodes):
        middle = sum(y for _, y in given.values()) / len(given)
        squeeze = math.cos(math.radians(middle)) if all(abs(y) <= 90 for _, y in given.values()) else 1
        return {name: (x * squeeze, y) for name, (x, y) in given.items()}
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(node.name for node in topology.nodes)
    graph.add_edges_from((link.source, link.target) for link in topology.links)
    small = 0 < len(graph) <= _MOST_FOR_SPRINGS and nx.is_connected(graph)
    placed = nx.kamada_kawai_layout(graph) if small else nx.spring_layout(graph, seed=0)
    return {name: (float(x), float(y)) for name, (x, y) in placed.items()}
