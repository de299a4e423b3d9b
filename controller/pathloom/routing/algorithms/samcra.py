from pathloom.model.request import Path, Request
from pathloom.routing.network import Network
from pathloom.routing.registry import algorithm
from pathloom.routing.search import Search


@algorithm("samcra")
def samcra(network: Network, request: Request) -> Path | None:
    """The path whose tightest bound has the most to spare, exactly.

    Its length is the largest ratio of delay, jitter or loss to the bound on it; with no bounds, the
    hops. Nodes keep every label that no other dominates, and look ahead by one backward Dijkstra
    search for each metric. Exponential at worst. After Van Mieghem and Kuipers.

    >>> from pathloom import Link, Node, Topology
    >>> links = [Link("a", "b", 9, delay_ms=1, jitter_ms=9), Link("a", "b", 9, delay_ms=6, jitter_ms=6)]
    >>> network = Network(Topology([Node("a"), Node("b")], links))
    >>> samcra(network, Request("a", "b", 1, max_delay=10, max_jitter=10))
    [1]
    """
    return next(iter(Search(network, request).balanced()), None)
