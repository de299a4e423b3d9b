"""The critical links, against their definition: a unit less on one lowers networkx's maximum flow."""

import networkx as nx
import numpy as np
import pytest

from pathloom.routing.kernel.graph import pack
from pathloom.routing.kernel.min_cuts import critical_links


@pytest.mark.parametrize("seed", range(4))
def test_nodes_in_several_words_of_bits_with_parallel_one_way_and_full_links(seed):
    chance = np.random.default_rng(seed)
    used = [0, 1, 62, 63, 64, 65, 127, 128]
    ends = np.array(sorted(chance.choice(used, 2, replace=False).tolist() for _ in range(30)))
    room, pairs = chance.integers(0, 4, len(ends)), np.array([(0, 128), (63, 64), (127, 63), (65, 1)])

    def most(pair, less=None):
        graph = nx.empty_graph(used, nx.DiGraph)
        for link, (tail, head) in enumerate(ends.tolist()):
            parallel = graph.get_edge_data(tail, head, {"capacity": 0})["capacity"]
            graph.add_edge(tail, head, capacity=parallel + int(room[link]) - (link == less))
        return nx.maximum_flow_value(graph, *pair)

    totals, owners, members = critical_links(pack(129, ends[:, 0], ends[:, 1]), room, pairs)
    assert len(members)
    for index, pair in enumerate(pairs.tolist()):
        assert totals[index] == most(pair)
        critical = [link for link in np.flatnonzero(room) if most(pair, link) < totals[index]]
        assert members[owners == index].tolist() == critical
