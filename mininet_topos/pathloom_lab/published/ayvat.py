"""The test networks of Ayvat's thesis on SAAM and MATE, chapter V."""

from pathloom.model.topology import Link, Node, Topology

_INGRESSES, _EGRESSES = (0, 1, 2), (9, 10, 11)
# The thesis spells out only ingress 0's paths. The others follow it, so each bottleneck serves two.
_CABLES = (
    *((0, 3), (0, 4), (1, 4), (1, 5), (2, 5), (2, 3)),
    *((3, 6), (4, 7), (5, 8)),
    *((6, 9), (7, 9), (7, 10), (8, 10), (8, 11), (6, 11)),
)


def mate() -> Topology:
    """Three pairs of edges that share three bottlenecks, from Ayvat's thesis."""
    return _network("mate", _CABLES)


def mate_expanded() -> Topology:
    """The mate network with a fourth route, through r12 and r13."""
    spare = (*((ingress, 12) for ingress in _INGRESSES), (12, 13), *((13, egress) for egress in _EGRESSES))
    return _network("mate-expanded", _CABLES + spare)


def _network(name: str, cables: tuple[tuple[int, int], ...]) -> Topology:
    numbers = {number for cable in cables for number in cable}
    nodes = [Node(f"r{number}", edge=number in _INGRESSES + _EGRESSES) for number in numbers]
    links = [Link(f"r{a}", f"r{b}", 4_500_000) for cable in cables for a, b in (cable, cable[::-1])]
    return Topology(nodes, links, name=name)
