"""The networks of Hokelek's thesis on burst routing. It gives no delays, so each link has 1 ms."""

from collections.abc import Iterable
from itertools import permutations

from pathloom.model.topology import Demand, Link, Node, Topology

_MEGA = 1_000_000
_US_CABLES = (
    "at-dc at-hs ch-cl ch-de cl-dc cl-ny cl-sl da-hs da-sj da-sl "
    "dc-ny dc-sl de-sf de-sj de-sl hs-la la-sf la-sj sf-sj"
)


def ring7() -> Topology:
    """Seven routers in a ring. Each pair sends 15 Mbit/s if clockwise is shorter, and otherwise 35."""
    return _ring(7, 15, 35)


def ring5() -> Topology:
    """Five routers in a ring. Each pair sends 20 Mbit/s if clockwise is shorter, and otherwise 60."""
    return _ring(5, 20, 60)


def us12() -> Topology:
    """Twelve cities of the United States."""
    cables = [(cable[:2], cable[3:], 310 if "ch" in cable else 155) for cable in _US_CABLES.split()]
    return _network("us12", cables)


def _ring(size: int, clockwise: int, counter: int) -> Topology:
    demands = [
        Demand(f"r{a}", f"r{b}", (clockwise if (b - a) % size < size / 2 else counter) * _MEGA)
        for a, b in permutations(range(size), 2)
    ]
    return _network(f"ring{size}", [(f"r{a}", f"r{(a + 1) % size}", 155) for a in range(size)], demands)


def _network(name: str, cables: list[tuple[str, str, int]], demands: Iterable[Demand] = ()) -> Topology:
    links = [Link(source, target, mbps * _MEGA, delay_ms=1.0) for source, target, mbps in cables]
    nodes = [Node(router, edge=True) for router in sorted({end for cable in cables for end in cable[:2]})]
    return Topology(nodes, [*links, *(link.reverse() for link in links)], demands, name=name)
