"""The links in the minimum cuts between many pairs of nodes.

They do not depend on which maximum flow is found, so all links between two nodes count as one:
`spare[u, v]` is what u can still send to v. `onward[u]` has a bit for each v where that is not 0, and
`backward[v]` one for each such u, so that a search takes in all of a node's new neighbours at once.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pathloom.routing.kernel.graph import HEAD, SIZE, TAIL, Graph, Ints, compiled, inlined, unsigned


@inlined
def _reach(arcs: Ints, start: int, stop: int, seen: Ints, queue: Ints, parent: Ints) -> int:
    """Queue the unseen nodes that `start` reaches, breadth first and until `stop`; return how many."""
    seen[start >> 6] |= 1 << (start & 63)
    queue[0], front, back = start, 0, 1
    while front < back:
        node = unsigned(queue[front])
        front += 1
        for word in range(len(seen)):
            new = arcs[node, word] & ~seen[word]
            seen[word] |= new
            while new:
                other = unsigned(64 * word + trailing_zeros(new))
                queue[unsigned(back)], parent[other] = other, node
                back += 1
                if other == stop:
                    return back
                new &= new - 1
    return back


@inlined
def _add(spare: Ints, onward: Ints, backward: Ints, tail: int, head: int, amount: int) -> None:
    tail, head = unsigned(tail), unsigned(head)
    before = spare[tail, head]
    spare[tail, head] = before + amount
    flipped = np.int64((before > 0) != (before + amount > 0))
    onward[tail, head >> 6] ^= flipped << (head & 63)
    backward[head, tail >> 6] ^= flipped << (tail & 63)


@compiled
def _saturate(spare: Ints, onward: Ints, backward: Ints, source: int, target: int) -> int:
    """Send a maximum flow by Edmonds and Karp's shortest augmenting paths, and return its size."""
    nodes, words = onward.shape
    seen, queue, parent = np.empty(words, np.int64), np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    total = 0
    while True:
        for word in range(words):
            seen[word] = 0
        if queue[_reach(onward, source, target, seen, queue, parent) - 1] != target:
            return total
        amount, node = 1 << 62, target
        while node != source:
            amount, node = min(amount, spare[parent[node], node]), parent[node]
        node = target
        while node != source:
            _add(spare, onward, backward, parent[node], node, -amount)
            _add(spare, onward, backward, node, parent[node], amount)
            node = parent[node]
        total += amount


@compiled
def _components(onward: Ints, backward: Ints) -> Ints:
    """Name each node's strongly connected component: the nodes that a root reaches and that reach it."""
    nodes, words = onward.shape
    table, seen = np.full((3, nodes), -1, np.int64), np.empty(words, np.int64)
    component, queue, parent = table[0], table[1], table[2]
    for root in range(nodes):
        if component[root] < 0:
            for word in range(words):
                seen[word] = 0
            _reach(onward, root, -1, seen, queue, parent)
            for word in range(words):
                seen[word] = ~seen[word]
            for at in range(_reach(backward, root, -1, seen, queue, parent)):
                component[queue[at]] = root
    return component  # type: ignore[no-any-return]


@compiled
def critical_links(graph: Graph, room: Ints, pairs: Ints) -> tuple[Ints, Ints, Ints]:
    """Return each pair's maximum flow, and as two columns the pairs and links of their minimum cuts.

    A link is in some minimum cut when it is saturated and the residual graph has no way around it.
    """
    nodes, links = np.int64(graph[SIZE, 0]), graph[SIZE, 1]
    spare, totals = np.zeros((nodes, nodes), np.int64), np.empty(len(pairs), np.int64)
    bits = np.zeros((2, nodes, (nodes + 63) >> 6), np.int64)
    onward, backward, whole = bits[0], bits[1], np.empty(links, np.int64)
    for link in range(links):
        _add(spare, onward, backward, graph[TAIL, link], graph[HEAD, link], room[link])
    for link in range(links):
        whole[link] = spare[graph[TAIL, link], graph[HEAD, link]]
    owners, members = [0][:0], [0][:0]
    for pair in range(len(pairs)):
        left = bits.copy()
        totals[pair] = _saturate(spare, left[0], left[1], pairs[pair, 0], pairs[pair, 1])
        component = _components(left[0], left[1])
        for link in range(links):
            tail, head = unsigned(graph[TAIL, link]), unsigned(graph[HEAD, link])
            if component[tail] != component[head] and room[link] > 0 and spare[tail, head] == 0:
                owners.append(pair)
                members.append(link)
        for link in range(links):
            spare[unsigned(graph[HEAD, link]), unsigned(graph[TAIL, link])] = 0  # a link may have no twin
        for link in range(links):
            spare[unsigned(graph[TAIL, link]), unsigned(graph[HEAD, link])] = whole[link]
    return totals, np.array(owners), np.array(members)
