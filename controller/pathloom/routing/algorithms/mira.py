"""Minimum-interference routing, after Kar, Kodialam and Lakshman.

A link is critical for a pair of edges if it lies in a minimum cut between them, so that booking it
lowers their maximum flow. It weighs the sum of α over the other pairs for which it is critical, and
the lightest path is taken. Each decision costs one maximum flow for every pair of edges.
"""

from collections.abc import Callable

import numpy as np

from pathloom.model.request import Path, Request
from pathloom.routing.interference import other_pairs
from pathloom.routing.kernel.graph import Floats, Ints
from pathloom.routing.kernel.min_cuts import critical_links
from pathloom.routing.network import Network
from pathloom.routing.registry import algorithm


@algorithm("mira")
def mira(network: Network, request: Request) -> Path | None:
    """Avoid the links that are critical for other pairs of edges, all alike.

    >>> from pathloom import load_topology
    >>> network = Network(load_topology("testbed"))
    >>> network.routers(mira(network, Request("r5", "r4", "300k")))
    ('r5', 'r3', 'r4')
    """
    return _lightest(network, request, lambda flows: np.ones(len(flows)))


@algorithm("mira-inverse")
def mira_inverse(network: Network, request: Request) -> Path | None:
    """As mira, with each pair weighed by 1/(its maximum flow)."""
    return _lightest(network, request, lambda flows: 1.0 / flows)


@algorithm("mira-lex")
def mira_lex(network: Network, request: Request) -> Path | None:
    """As mira, sparing first the pair with the least maximum flow, then the next."""
    return _lightest(network, request, _lexicographic)


def _lightest(network: Network, request: Request, alpha: Callable[[Ints], Floats]) -> Path | None:
    """`alpha` gets, for each critical link of each pair, that pair's maximum flow."""
    flows, pairs, links = critical_links(network._graph, network._residual, other_pairs(network, request))
    return network.cheapest_path(request, np.bincount(links, alpha(flows[pairs]), len(network.links)))


def _lexicographic(flows: Ints) -> Floats:
    """Each level of maximum flow outweighs all the critical links of the levels above it together."""
    _, level, counts = np.unique(flows, return_inverse=True, return_counts=True)
    alpha: Floats = np.cumprod(1.0 / (1 + counts), dtype=np.float64)[level]
    return alpha
