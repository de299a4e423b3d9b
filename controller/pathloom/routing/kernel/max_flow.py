"""Maximum flows between pairs of edges, and the share of them that each link carries.

A node's arcs in the residual graph are its incoming links, backward, and then its outgoing links.
"""

import numpy as np

from pathloom.routing.kernel.graph import (
    HEAD,
    IN_LINK,
    IN_START,
    OUT_START,
    SIZE,
    TAIL,
    Floats,
    Graph,
    Ints,
    compiled,
)


@compiled
def max_flow(graph: Graph, room: Ints, source: int, target: int, flow: Ints) -> int:
    """Edmonds and Karp's shortest augmenting paths. Write each link's flow, and return the total."""
    nodes = graph[SIZE, 0]
    scratch = np.zeros(3 * nodes, np.int64)
    queue, arc, seen = scratch[:nodes], scratch[nodes : 2 * nodes], scratch[2 * nodes :]
    for link in range(len(flow)):
        flow[link] = 0
    total = search = 0
    while True:
        search += 1
        queue[0], seen[source], front, back = source, search, 0, 1
        while front < back and seen[target] != search:
            node = queue[front]
            front += 1
            for slot in range(graph[IN_START, node], graph[IN_START, node + 1]):
                link = graph[IN_LINK, slot]
                if flow[link] > 0 and seen[graph[TAIL, link]] != search:
                    other = graph[TAIL, link]
                    queue[back], seen[other], arc[other], back = other, search, ~link, back + 1
            for link in range(graph[OUT_START, node], graph[OUT_START, node + 1]):
                if flow[link] < room[link] and seen[graph[HEAD, link]] != search:
                    other = graph[HEAD, link]
                    queue[back], seen[other], arc[other], back = other, search, link, back + 1
        if seen[target] != search:
            return total
        amount, node = 1 << 62, target
        while node != source:
            link = arc[node]
            amount = min(amount, flow[~link] if link < 0 else room[link] - flow[link])
            node = graph[HEAD, ~link] if link < 0 else graph[TAIL, link]
        node = target
        while node != source:
            link = arc[node]
            flow[~link if link < 0 else link] += -amount if link < 0 else amount
            node = graph[HEAD, ~link] if link < 0 else graph[TAIL, link]
        total += amount


@compiled
def flow_shares(graph: Graph, room: Ints, pairs: Ints) -> Floats:
    """Return for each link the sum, over the pairs, of the share of the maximum flow that it carries."""
    links = graph[SIZE, 1]
    flow, shares = np.empty(links, np.int64), np.zeros(links)
    for pair in range(len(pairs)):
        total = max_flow(graph, room, pairs[pair, 0], pairs[pair, 1], flow)
        for link in range(links):
            if flow[link]:
                shares[link] += flow[link] / total
    return shares
