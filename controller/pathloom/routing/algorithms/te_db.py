import numpy as np

from pathloom.model.request import Path, Request
from pathloom.routing.algorithms.shortest_inverse import inverse_residual
from pathloom.routing.interference import other_pairs
from pathloom.routing.kernel.max_flow import flow_shares
from pathloom.routing.network import Network
from pathloom.routing.registry import algorithm
from pathloom.routing.search import Search


@algorithm("te-db")
def te_db(network: Network, request: Request, k: int = 4) -> Path | None:
    """Of k paths that are short and spare other pairs, the least loaded.

    A link weighs f, the sum over the other pairs of edges of its share of their maximum flow, over its
    residual. A candidate has no more f than the shortest path, and no more hops than the path with the
    least f. TAMCRA finds k of them, and the least sum of max(0, x - 0.5)/(1 - x) wins, x being a link's
    utilisation. Costs one maximum flow for every pair of edges. After Banerjee and Sidhu.

    >>> from pathloom import load_topology
    >>> network = Network(load_topology("testbed"))
    >>> network.routers(te_db(network, Request("r5", "r4", "300k", max_delay="2s")))
    ('r5', 'r3', 'r4')
    """
    search = Search(network, request)
    shortest = search.cheapest(network._ones)
    if shortest is None:
        return None
    shares = flow_shares(network._graph, network._residual, other_pairs(network, request))
    f = shares * inverse_residual(network)
    lightest = search.cheapest(f) or shortest
    derived = [(f, float(f[shortest].sum())), (network._ones, len(lightest))]
    candidates = search.balanced(k, k, derived) or [shortest, lightest, *search.balanced(k, k)]

    def load(path: Path) -> float:
        x = network.reserved[path] / network.capacity[path]
        return round(float((np.maximum(x - 0.5, 0) / (1 - x)).sum()), 12)

    return min(candidates, key=lambda path: (load(path), len(path), path))
