"""Maximum flows between pairs of edges, and the links that they depend on.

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
def _components(graph: Graph, room: Ints, flow: Ints) -> Ints:
    """Tarjan's strongly connected components of the residual graph, each named by a node in it."""
    nodes = graph[SIZE, 0]
    table = np.zeros((6, nodes), np.int64)
    component, order, low, tried, trail, stack = table[0], table[1], table[2], table[3], table[4], table[5]
    count = height = 0
    for root in range(nodes):
        depth, trail[0] = -1 if order[root] else 0, root
        while depth >= 0:
            node = trail[depth]
            if not order[node]:
                count += 1
                order[node], low[node], component[node], stack[height] = count, count, -1, node
                height += 1
            slot = graph[IN_START, node] + tried[node]
            link = graph[OUT_START, node] + slot - graph[IN_START, node + 1]
            if link < graph[OUT_START, node + 1]:
                if slot < graph[IN_START, node + 1]:
                    link = graph[IN_LINK, slot]
                    other, passable = graph[TAIL, link], flow[link] > 0
                else:
                    other, passable = graph[HEAD, link], flow[link] < room[link]
                if passable and not order[other]:
                    depth += 1
                    trail[depth] = other
                    continue  # this arc is looked at again on the way back
                if passable and component[other] < 0:
                    low[node] = min(low[node], low[other])
                tried[node] += 1
                continue
            while low[node] == order[node] and component[node] < 0:
                height -= 1
                component[stack[height]] = node
            depth -= 1
    return component  # type: ignore[no-any-return]


@compiled
def critical_links(graph: Graph, room: Ints, pairs: Ints) -> tuple[Ints, Ints, Ints]:
    """Return each pair's maximum flow, and as two columns the pairs and links of their minimum cuts.

    A link is in some minimum cut when it is saturated and the residual graph has no way around it.
    """
    links = graph[SIZE, 1]
    flow, totals = np.empty(links, np.int64), np.empty(len(pairs), np.int64)
    owners, members = [0][:0], [0][:0]
    for pair in range(len(pairs)):
        totals[pair] = max_flow(graph, room, pairs[pair, 0], pairs[pair, 1], flow)
        component = _components(graph, room, flow)
        for link in range(links):
            if 0 < flow[link] == room[link] and component[graph[TAIL, link]] != component[graph[HEAD, link]]:
                owners.append(pair)
                members.append(link)
    return totals, np.array(owners), np.array(members)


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
