"""A routing algorithm of your own. docs/own-algorithm.md walks through it."""

import pathloom
from pathloom import Network, Path, Request


@pathloom.algorithm("least-loaded")
def least_loaded(network: Network, request: Request, per_hop: float = 0.1) -> Path | None:
    """Prefer the links with the lowest utilisation."""
    return network.cheapest_path(request, cost=network.reserved / network.capacity + per_hop)
