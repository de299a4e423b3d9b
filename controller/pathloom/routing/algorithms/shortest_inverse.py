import numpy as np

from pathloom.model.request import Path, Request
from pathloom.routing.kernel.graph import Floats
from pathloom.routing.network import Network
from pathloom.routing.registry import algorithm


def inverse_residual(network: Network) -> Floats:
    """1/r for each link. A full link is never taken, so its value only needs to be finite."""
    return 1.0 / np.maximum(network.residual, 1)


@algorithm("shortest-inverse")
def shortest_inverse(network: Network, request: Request) -> Path | None:
    """The least sum of 1/residual, so that a link grows dearer as it fills.

    Costs one Dijkstra search, and a label search if that path breaks a bound.

    >>> from pathloom import load_topology
    >>> network = Network(load_topology("testbed"))
    >>> network.book(network.path(["r5", "r3", "r4"]), 500_000)
    >>> network.routers(shortest_inverse(network, Request("r5", "r4", "300k")))
    ('r5', 'r1', 'r2', 'r4')
    """
    return network.cheapest_path(request, cost=inverse_residual(network))
