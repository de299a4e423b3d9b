from pathloom.model.request import Path, Request
from pathloom.routing.network import Network
from pathloom.routing.registry import algorithm
from pathloom.routing.search import Search


@algorithm("shortest-widest")
def shortest_widest(network: Network, request: Request) -> Path | None:
    """The largest bottleneck residual, and among those the fewest hops.

    Costs one search for each step of a bisection over the links' residuals. After Wang and Crowcroft.

    >>> from pathloom import load_topology
    >>> network = Network(load_topology("testbed"))
    >>> network.book(network.path(["r5", "r3"]), 1)
    >>> network.routers(shortest_widest(network, Request("r5", "r4", "300k")))
    ('r5', 'r1', 'r2', 'r4')
    """
    return Search(network, request).widest(network._ones)
