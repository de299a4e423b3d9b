"""What each of many flows would save on its cheapest path, at one set of prices."""

import numpy as np

from pathloom.routing.kernel.dijkstra import tree
from pathloom.routing.kernel.graph import HEAD, SIZE, TAIL, Floats, Graph, Ints, compiled


@compiled
def savings(
    graph: Graph, room: Ints, cost: Floats, flows: Ints, leave: int, least: float, out: Floats
) -> None:
    """Write each flow's bandwidth times the fall in its price, or -inf where that is under `least`.

    `flows` holds for each its bandwidth, its number of links and those links. A flow has room on
    its own links, except on `leave`. Bounds are ignored, so a saving is only an estimate.
    """
    floor = np.empty((graph[SIZE, 0], graph[SIZE, 0]))  # by target, if every link had room
    known = np.zeros(graph[SIZE, 0], np.int64)
    offered = np.empty(len(room), np.int64)
    at = 0
    for flow in range(len(out)):
        bandwidth, first, at = flows[at], at + 2, at + 2 + flows[at + 1]
        source, target = np.int64(graph[TAIL, flows[first]]), np.int64(graph[HEAD, flows[at - 1]])
        if not known[target]:
            distance = tree(graph, room, np.int64(-(2**62)), cost, target, np.int64(-1))[0]  # type: ignore[arg-type]
            for node in range(len(distance)):
                floor[target, node] = distance[node]
            known[target] = 1
        price, out[flow] = 0.0, -np.inf
        for slot in range(first, at):
            price += cost[flows[slot]]
        if bandwidth * (price - floor[target, source]) < least:
            continue
        for link in range(len(room)):
            offered[link] = room[link]
        for slot in range(first, at):
            offered[flows[slot]] = 0 if flows[slot] == leave else bandwidth
        saving = bandwidth * (price - tree(graph, offered, bandwidth, cost, target, source)[0][source])  # type: ignore[arg-type]
        if saving >= least:
            out[flow] = saving
