from pathloom.model.request import Path, Request
from pathloom.routing.network import Network
from pathloom.routing.registry import algorithm


@algorithm("min-hop")
def min_hop(network: Network, request: Request) -> Path | None:
    """The fewest hops: constrained shortest path first.

    Costs one Dijkstra search, and a label search if that path breaks a bound.

    >>> from pathloom import load_topology
    >>> network = Network(load_topology("testbed"))
    >>> network.routers(min_hop(network, Request("r5", "r4", "300k")))
    ('r5', 'r3', 'r4')
    """
    return network.cheapest_path(request)
