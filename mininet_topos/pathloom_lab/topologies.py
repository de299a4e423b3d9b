"""The built-in topologies, and loading of every kind that a lab accepts."""

import os
import re

from pathloom.formats.load import load_topology, with_demands
from pathloom.model.topology import Link, Node, Topology
from pathloom.model.units import parse_rate

_PYTHON_FILE = re.compile(r"(?P<path>.+\.py)(?::(?P<name>[^/]+))?", re.DOTALL | re.IGNORECASE)


def testbed() -> Topology:
    """The seven-router MPLS testbed of Avallone et al., University of Naples."""
    pairs = ((0, 3), (0, 6), (1, 2), (1, 5), (2, 4), (2, 6), (3, 4), (3, 5))
    nodes = [Node(f"r{number}", edge=number in (4, 5, 6)) for number in range(7)]
    links = [
        Link(f"r{source}", f"r{target}", 1_000_000, delay_ms=415.0)
        for a, b in pairs
        for source, target in ((a, b), (b, a))
    ]
    return Topology(nodes, links, name="testbed")


def load(
    source: str | os.PathLike[str], *, capacity: int | str | None = None, demands: str | None = None
) -> Topology:
    """Load what `pathloom.load_topology` does, or a Mininet `Topo` from `file.py[:Name]`."""
    match = _PYTHON_FILE.fullmatch(os.fspath(source))
    if match is None:
        return load_topology(source, capacity=capacity, demands=demands)
    from pathloom_lab.topo_file import read_topo

    topology = with_demands(read_topo(match["path"], match["name"]), demands)
    return topology if capacity is None else topology.with_capacity(parse_rate(capacity))
