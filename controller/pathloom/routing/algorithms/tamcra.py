from pathloom.model.request import Path, Request
from pathloom.routing.network import Network
from pathloom.routing.registry import algorithm
from pathloom.routing.search import Search


@algorithm("tamcra", may_refuse=True)
def tamcra(network: Network, request: Request, k: int = 4) -> Path | None:
    """As samcra, with at most k labels at a node: faster, and it may miss a path.

    Polynomial, about k times the cost of a Dijkstra search. After De Neve and Van Mieghem.

    >>> from pathloom import load_topology
    >>> network = Network(load_topology("testbed"))
    >>> network.routers(tamcra(network, Request("r5", "r4", "300k", max_delay="2s"), k=1))
    ('r5', 'r3', 'r4')
    """
    return next(iter(Search(network, request).balanced(keep=k)), None)
