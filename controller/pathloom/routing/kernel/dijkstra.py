"""Least-cost paths with no bounds, searched backward from the target."""

import numpy as np

from pathloom.routing.kernel.graph import (
    BAD_COST,
    HEAD,
    IN_LINK,
    IN_START,
    NO_PATH,
    SIZE,
    TAIL,
    TIE,
    Floats,
    Graph,
    Ints,
    compiled,
    pop,
    push,
    unsigned,
)


@compiled
def tree(
    graph: Graph, room: Ints, bandwidth: int, cost: Floats, target: int, stop: int
) -> tuple[Floats, Ints]:
    """Return each node's least cost to the target and its first link there, ending early at `stop`.

    Going backward lets each node take its lowest-numbered link among equals, which gives the
    path that is first in link order.
    """
    nodes, links = graph[SIZE, 0], graph[SIZE, 1]
    floats, ints = np.empty(nodes + links + 1), np.empty(2 * nodes + links + 1, np.int64)
    distance, keys = floats[:nodes], floats[nodes:]
    first, hops, items = ints[:nodes], ints[nodes : 2 * nodes], ints[2 * nodes :]
    for node in range(nodes):
        distance[node], first[node], hops[node] = np.inf, -1, 0
    distance[target] = 0.0
    size = push(keys, items, 0, 0.0, target)
    while size:
        node = unsigned(items[0])
        size = pop(keys, items, size)
        if hops[node] < 0:
            continue
        if node == stop:
            break
        further, hops[node] = hops[node] + 1, -1  # settled
        for slot in range(graph[IN_START, node], graph[IN_START, node + 1]):
            link = unsigned(graph[IN_LINK, unsigned(slot)])
            tail = unsigned(graph[TAIL, link])
            if (hops[tail] < 0) | (room[link] < bandwidth) | (cost[link] == np.inf):
                continue
            offer, known = distance[node] + cost[link], distance[tail]
            if offer < known * (1 - TIE) or (
                offer <= known * (1 + TIE)
                and (further < hops[tail] or (further == hops[tail] and link < first[tail]))
            ):
                distance[tail], hops[tail], first[tail] = offer, further, link
                size = push(keys, items, size, offer, (further << 32) | tail)
    return distance, first


@compiled
def cheapest(
    graph: Graph, room: Ints, bandwidth: int, cost: Floats, source: int, target: int, out: Ints
) -> int:
    """Write the cheapest path's links to `out`, and return how many they are."""
    suspects = 0  # a loop with no way out runs on vectors
    for link in range(len(cost)):
        suspects += not cost[link] >= 0
    for link in range(len(cost) if suspects else 0):
        if not cost[link] >= 0 and room[link] >= bandwidth:
            out[0] = link
            return BAD_COST
    first = tree(graph, room, bandwidth, cost, target, source)[1]
    if first[source] < 0:
        return NO_PATH
    count, node = 0, source
    while node != target:
        out[count] = first[node]
        node = graph[HEAD, first[node]]
        count += 1
    return count


@compiled
def look_ahead(graph: Graph, room: Ints, bandwidth: int, weights: Floats, target: int) -> Floats:
    """Return, for each row of weights, the least that each node still needs to reach the target."""
    ahead = np.empty((len(weights), graph[SIZE, 0]))
    for row in range(len(weights)):
        distance = tree(graph, room, bandwidth, weights[row], target, np.int64(-1))[0]  # type: ignore[arg-type]
        for node in range(len(distance)):
            ahead[row, node] = distance[node]
    return ahead
