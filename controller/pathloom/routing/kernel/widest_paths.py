"""Successive widest-shortest paths between pairs of edges."""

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
def _widest_shortest(
    graph: Graph, room: Ints, source: int, target: int, hops: Ints, width: Ints, queue: Ints
) -> int:
    """Fill in each node's hops and width to the target, as far out as the source; return its width."""
    for node in range(len(hops)):
        hops[node], width[node] = -1, 0
    queue[0], hops[target], width[target], front, back = target, 0, 1 << 62, 0, 1
    while front < back and hops[queue[front]] != hops[source]:
        node = queue[front]
        front += 1
        for slot in range(graph[IN_START, node], graph[IN_START, node + 1]):
            link = graph[IN_LINK, slot]
            tail = graph[TAIL, link]
            if room[link] > 0 and hops[tail] < 0:
                queue[back], hops[tail], back = tail, hops[node] + 1, back + 1
            if hops[tail] == hops[node] + 1:
                width[tail] = max(width[tail], min(room[link], width[node]))
    return width[source]  # type: ignore[no-any-return]


@compiled
def path_credits(graph: Graph, room: Ints, pairs: Ints, paths: int, bottlenecks_only: bool) -> Floats:
    """Return for each link the sum of ((K - i + 1) / K) · β / r over the pairs' i-th paths that use it."""
    nodes, links = graph[SIZE, 0], graph[SIZE, 1]
    scratch, left, credit = np.empty((3, nodes), np.int64), np.empty(links, np.int64), np.zeros(links)
    hops, width, queue = scratch[0], scratch[1], scratch[2]
    for pair in range(len(pairs)):
        source, target = pairs[pair, 0], pairs[pair, 1]
        for link in range(links):
            left[link] = room[link]
        for rank in range(paths):
            bottleneck = _widest_shortest(graph, left, source, target, hops, width, queue)
            if bottleneck == 0:
                break
            node = source
            while node != target:
                link = graph[OUT_START, node]
                while (
                    hops[graph[HEAD, link]] != hops[node] - 1
                    or min(left[link], width[graph[HEAD, link]]) < bottleneck
                ):
                    link += 1
                if left[link] == bottleneck or not bottlenecks_only:
                    credit[link] += (paths - rank) / paths * bottleneck / left[link]
                if left[link] == bottleneck:
                    left[link] = 0
                node = graph[HEAD, link]
    return credit
