"""Simple minimum-interference routing, after Iliadis and Bauer.

For each other pair of edges, take up to k widest-shortest paths, removing each one's bottleneck links
before the next. A link with residual r on the i-th, whose bottleneck is β, gains 2·((k - i + 1)/k)·β/r
on a base weight of 1. The lightest path is taken. Costs k breadth-first searches for every pair.
"""

from pathloom.model.request import Path, Request
from pathloom.routing.interference import other_pairs
from pathloom.routing.kernel.widest_paths import path_credits
from pathloom.routing.network import Network
from pathloom.routing.registry import algorithm


@algorithm("smira")
def smira(network: Network, request: Request, k: int = 4) -> Path | None:
    """Avoid the links on other pairs' k best paths (MI-PA).

    >>> from pathloom import load_topology
    >>> network = Network(load_topology("testbed"))
    >>> network.routers(smira(network, Request("r5", "r4", "300k")))
    ('r5', 'r3', 'r4')
    """
    return _lightest(network, request, k, bottlenecks_only=False)


@algorithm("smira-bla")
def smira_bla(network: Network, request: Request, k: int = 4) -> Path | None:
    """Avoid only the bottlenecks of other pairs' k best paths (MI-BLA)."""
    return _lightest(network, request, k, bottlenecks_only=True)


def _lightest(network: Network, request: Request, k: int, bottlenecks_only: bool) -> Path | None:
    credit = path_credits(
        network._graph, network._residual, other_pairs(network, request), k, bottlenecks_only
    )
    return network.cheapest_path(request, 1 + 2 * credit)
