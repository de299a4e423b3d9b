from pathloom.model.request import Path, Request
from pathloom.routing.network import Network
from pathloom.routing.registry import algorithm


@algorithm("min-delay")
def min_delay(network: Network, request: Request) -> Path | None:
    """The least delay.

    Costs one Dijkstra search, and a label search if that path breaks a bound.

    >>> from pathloom import load_topology
    >>> network = Network(load_topology("testbed"))
    >>> float(network.delay[min_delay(network, Request("r5", "r4", "300k"))].sum())
    830.0
    """
    return network.cheapest_path(request, cost=network.delay)
