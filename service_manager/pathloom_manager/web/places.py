"""Where the map shows each router."""

from collections.abc import Iterable
from functools import lru_cache

import networkx as nx
import numpy as np

from pathloom.model.topology import Link, Node, Topology
from pathloom.results import LinkState, RouterState
from pathloom_manager.reports.layout import positions

_Places = dict[str, tuple[float, float]]


def places(routers: Iterable[RouterState], links: Iterable[LinkState]) -> _Places:
    """North is up. A router without coordinates goes near its neighbours."""
    nodes = tuple(Node(each.name, latitude=each.latitude, longitude=each.longitude) for each in routers)
    return _places(nodes, tuple(sorted({(link.source, link.target) for link in links})))


@lru_cache(maxsize=1)
def _places(nodes: tuple[Node, ...], pairs: tuple[tuple[str, str], ...]) -> _Places:
    if not nodes:
        return {}
    known = [node for node in nodes if node.latitude is not None]
    if len({(node.latitude, node.longitude) for node in known}) < 2:
        bare = Topology([Node(node.name) for node in nodes], [Link(*pair) for pair in pairs])
        return _lying(positions(bare))
    anchors = positions(Topology(known, []))
    if len(known) == len(nodes):
        return anchors
    points = np.array(list(anchors.values()))
    corner, span = points.min(axis=0), np.ptp(points, axis=0).max()
    start = {name: (np.array(point) - corner) / span for name, point in anchors.items()}
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(node.name for node in nodes)
    graph.add_edges_from(pairs)
    placed = nx.spring_layout(graph, k=0.4 / len(nodes) ** 0.5, pos=start, fixed=list(start), seed=0)
    return {name: (float(x), float(y)) for name, (x, y) in placed.items()}


def _lying(placed: _Places) -> _Places:
    """Turn a drawing so that its long side is level, as a window's is."""
    points = np.array(list(placed.values()))
    points -= points.mean(axis=0)
    turned = points @ np.linalg.svd(points)[2].T
    return {name: (float(x), float(y)) for name, (x, y) in zip(placed, turned, strict=True)}
