"""SSD-TE's convex program, built with networkx and solved by SciPy: an answer that shares no code with it."""

from collections import Counter

import networkx as nx
import numpy as np
from scipy.optimize import minimize

ALPHA, KNEE = 10, 0.99


def excess_cost(scenario, outcome, last=1):
    """How far the worst of the outcome's last splits costs above the least. Shortest paths must not tie."""
    links = scenario.topology.links
    graph = nx.DiGraph()
    for index, link in enumerate(links):
        graph.add_edge(link.source, link.target, weight=link.delay_ms, index=index)
    sent = Counter()
    for load in scenario.loads:
        sent[load.trunk.source] += load.trunk.demand
    trees = {
        root: nx.Graph(
            pair
            for path in nx.single_source_dijkstra_path(graph, root).values()
            for pair in nx.utils.pairwise(path)
        )
        for root in sent
    }
    rates = {load.trunk.id: load.traffic.rate(scenario.duration) for load in scenario.loads}
    direct, spread = np.zeros((2, len(scenario.loads), len(links)))
    for row, load in enumerate(scenario.loads):
        for root, tree in trees.items():
            path = nx.shortest_path(tree, load.trunk.source, load.trunk.target)
            used = [graph.edges[pair]["index"] for pair in nx.utils.pairwise(path)]
            spread[row, used] += rates[load.trunk.id] * sent[root] / sent.total()
            if root == load.trunk.source:
                direct[row, used] = rates[load.trunk.id]
    capacity = np.array([link.capacity_bps for link in links])
    delay = np.array([link.delay_ms for link in links])

    def cost(load):
        below = np.minimum(load, KNEE * capacity)
        slope = delay / (ALPHA * (capacity - below) ** 2)
        return (slope * (capacity - below) + slope * (load - below)).sum(), slope

    def objective(parts):
        value, slope = cost(direct.sum(axis=0) + parts @ (spread - direct))
        return np.log(value), (spread - direct) @ slope / value

    count = len(direct)
    options = {"ftol": 1e-12, "gtol": 1e-9}
    best = minimize(objective, np.full(count, 0.3), jac=True, bounds=[(0, 1)] * count, options=options)
    assert best.success, best.message
    carried = np.zeros((last, len(links)))
    for (trunk, route), shares in outcome.shares.items():
        carried[:, list(route.links)] += rates[trunk] * shares[-last:, None]
    return max(cost(load)[0] for load in carried) / np.exp(best.fun) - 1
