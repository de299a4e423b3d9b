"""Compile the searches, or load them from the cache, before a request has to wait for that."""

from pathloom.model.request import Request
from pathloom.model.topology import Link, Node, Topology
from pathloom.routing.decision import route
from pathloom.routing.network import Network


def warm() -> None:
    links = [Link("a", "b", 9, delay_ms=9), Link("a", "b", 2, delay_ms=1)]
    network = Network(Topology([Node("a"), Node("b")], links))
    for bandwidth in (1, 5):
        route(network, Request("a", "b", bandwidth, max_delay=2), "q-bate")
