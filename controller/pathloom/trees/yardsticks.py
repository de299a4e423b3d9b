"""The sizes of two other trees of the paths of fewest hops, over the links with room for one source."""

from typing import cast

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

from pathloom.routing.network import Network
from pathloom.trees.search import TreeRequest

_SECONDS = 20.0


def plain_size(network: Network, request: TreeRequest) -> int:
    """The links of the tree in which each router takes its first next hop, as plain IP routing would."""
    nexts, used = _nexts(network, request), set()
    for at in request.sources:
        while at != request.root:
            used.add(at)
            at = nexts[at][0]
    return len(used)


def exact_size(network: Network, request: TreeRequest) -> int | None:
    """The links of the smallest tree, or None if HiGHS cannot prove one in time.

    A tree has a link for each router but the root, so this picks the fewest routers such that each has a
    next hop among them.
    """
    nexts = _nexts(network, request)
    index = {name: number for number, name in enumerate(nexts)}
    needs = lil_array((len(index), len(index)))
    for name, onward in nexts.items():
        if request.root not in onward:
            needs[index[name], [index[each] for each in onward]] = 1
            needs[index[name], index[name]] = -1
    ones = np.ones(len(index))
    found = milp(
        ones,
        constraints=LinearConstraint(needs, 0, np.inf),
        integrality=ones,
        bounds=Bounds([name in request.sources for name in index], 1),
        options={"time_limit": _SECONDS},
    )
    return round(found.fun) if found.success else None


def _nexts(network: Network, request: TreeRequest) -> dict[str, list[str]]:
    """The next hops of each router that is on a shortest path from a source."""
    backward: nx.DiGraph[str] = nx.DiGraph()
    backward.add_nodes_from(network.nodes)
    for link, residual in zip(network.links, network.residual, strict=True):
        if residual >= request.bandwidth:
            backward.add_edge(link.target, link.source)
    every = cast("dict[str, list[str]]", nx.predecessor(backward, request.root))
    nexts: dict[str, list[str]] = {}
    stack = list(request.sources)
    while stack:
        if (name := stack.pop()) not in nexts and name != request.root:
            nexts[name] = every[name]
            stack += every[name]
    return nexts
