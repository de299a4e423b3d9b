from pathloom.model.request import Path, Request
from pathloom.routing.network import Network
from pathloom.routing.registry import algorithm
from pathloom.routing.search import Search


@algorithm("widest-shortest")
def widest_shortest(network: Network, request: Request) -> Path | None:
    """The fewest hops, and among those the largest bottleneck residual.

    Costs one search for each step of a bisection over the links' residuals. After Guérin, Orda and Williams.

    >>> from pathloom import load_topology
    >>> network = Network(load_topology("testbed"))
    >>> network.book(network.path(["r5", "r1"]), 100_000)
    >>> network.routers(widest_shortest(network, Request("r5", "r6", "300k")))
    ('r5', 'r3', 'r0', 'r6')
    """
    search = Search(network, request)
    shortest = search.cheapest(network._ones)
    if shortest is None:
        return None
    return search.widest(network._ones, accept=lambda path: len(path) == len(shortest))
