"""Compile the searches, or load them from the cache, before a request has to wait for that."""

from pathloom.model.request import Request
from pathloom.model.topology import Link, Node, Topology
from pathloom.routing.decision import route
from pathloom.routing.network import Network
from pathloom.routing.registry import DEFAULT, built_in, describe


def warm(algorithm: str | None = None) -> None:
    """Prepare one algorithm, or all. A plug-in is not called, as it may keep state."""
    links = [Link("a", "b", 9, delay_ms=9), Link("a", "b", 2, delay_ms=1)]
    network = Network(Topology([Node("a"), Node("b")], links))
    chosen = built_in() if algorithm is None else [algorithm] if describe(algorithm).built_in else []
    for name in (DEFAULT, *chosen):
        for bandwidth in (1, 5):
            route(network, Request("a", "b", bandwidth, max_delay=2), name)
