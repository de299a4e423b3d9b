from pathloom.model.request import Path, Request
from pathloom.routing.network import Network
from pathloom.routing.prices import LIMIT, prices_of
from pathloom.routing.registry import algorithm


@algorithm("loom", may_refuse=True)
def loom(network: Network, request: Request) -> Path | None:
    """The cheapest path at prices learnt from past requests, unless it costs more than it brings.

    Costs a Dijkstra search for each link of the path, and three more. It remembers what it was asked
    on each network.

    >>> from pathloom import load_topology
    >>> network = Network(load_topology("testbed"))
    >>> network.routers(loom(network, Request("r5", "r4", "300k")))
    ('r5', 'r3', 'r4')
    """
    prices = prices_of(network)
    cost = prices.cost(request.bandwidth)
    path = network.cheapest_path(request, cost)
    prices.observe(request)
    return path if path and sum(map(cost.item, path)) <= LIMIT else None
