"""SAAM's searches, against a ranking of every simple path."""

import random

import networkx as nx
import numpy as np
import pytest

from pathloom import Link, Node
from pathloom.balancing.schemes.saam.paths import Paths
from pathloom.balancing.split import Route
from pathloom.balancing.view import Trunk
from pathloom.model.topology import Topology
from pathloom.routing.network import Network


@pytest.mark.parametrize("seed", range(25))
def test_each_search_finds_the_best_of_all_paths(seed):
    chance = random.Random(seed)
    pairs = nx.connected_watts_strogatz_graph(7, 4, 0.5, seed=seed).to_directed().edges
    links = [Link(f"n{a}", f"n{b}", chance.choice([1000, 2000, 3000])) for a, b in pairs]
    network = Network(Topology([Node(f"n{index}") for index in range(7)], links))
    graph = nx.MultiDiGraph((link.source, link.target, index, {}) for index, link in enumerate(network.links))
    every = [Route([key for *_, key in path]) for path in nx.all_simple_edge_paths(graph, "n0", "n3")]
    loss = np.array([chance.choice([0, 0, 0.1, 0.3]) for _ in links])
    paths = Paths(network, Trunk("t", "n0", "n3"))

    def check(found, cost, among):
        def rank(route):
            return cost(route), -min(network.capacity[list(route.links)]), len(route.links)

        assert found in among
        assert rank(found) == min(map(rank, among))

    primary = paths.widest()
    check(primary, lambda route: 0, every)

    def overlap(route):
        routers = set(network.routers(route.links)) & set(network.routers(primary.links))
        return len(routers) + len(set(route.links) & set(primary.links))

    check(paths.most_disjoint(primary), overlap, set(every) - {primary})
    barred = []
    for _ in range(4):
        found = paths.least_lossy(loss, barred)
        check(found, lambda route: -round(np.prod(1 - loss[list(route.links)]), 9), set(every) - set(barred))
        barred.append(found)
