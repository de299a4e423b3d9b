from pathloom.model.request import Path, Request
from pathloom.routing.algorithms.shortest_inverse import inverse_residual
from pathloom.routing.network import Network
from pathloom.routing.registry import algorithm
from pathloom.routing.search import Search


@algorithm("q-bate")
def q_bate(network: Network, request: Request) -> Path | None:
    """Depth first toward the emptiest links, looking ahead at every bound.

    This is a reconstruction. Avallone and others describe Q-BATE only as a look-ahead, depth-first
    search with a length that mixes residual bandwidth and QoS weights. Here a node's links are tried
    by 1/residual plus the least such sum from their far end, and a branch is cut as soon as the least
    delay, jitter or loss still ahead would break a bound. Costs one Dijkstra search for each metric,
    and then usually no backtracking; if backtracking runs long, the exact cheapest path is taken.

    >>> from pathloom import load_topology
    >>> network = Network(load_topology("testbed"))
    >>> network.book(network.path(["r5", "r3", "r4"]), 500_000)
    >>> network.routers(q_bate(network, Request("r5", "r4", "300k", max_delay="1s")))
    ('r5', 'r3', 'r4')
    """
    return Search(network, request).depth_first(inverse_residual(network))
