"""The example network of González-Valenzuela's thesis on multipoint-to-point trees."""

from itertools import permutations

from pathloom.model.topology import Link, Node, Topology


def waves() -> Topology:
    """The sources are A to E and the root is R. The thesis gives no capacities or delays."""
    cables = ["AJ", "JR", "BA", "BI", "IJ", "IF", "FR", "CB", "CH", "HI", "DG", "GE", "EF", "GI", "DH"]
    nodes = [Node(name, edge=name in "ABCDER") for name in set("".join(cables))]
    links = [Link(a, b, 10_000_000, delay_ms=1.0) for cable in cables for a, b in permutations(cable)]
    return Topology(nodes, links, name="waves")
