from itertools import permutations

import pytest

from pathloom import Link, Node, Topology
from tests.labs import address_of, run_in, running_lab

pytestmark = pytest.mark.lab

ZURICH, QUOTED, LONG, HASH = "Zürich Süd", 'O\'Hare "$(x)"; \\', "n" * 200, "#1, DC"


def both(a, b, there, back, **options):
    return [Link(a, b, there, **options), Link(b, a, back, **options)]


def test_the_controller_discovers_exactly_what_the_file_says():
    on_segment = {QUOTED: 10**7, LONG: 2 * 10**7, HASH: 3 * 10**7}
    links = [
        *both(ZURICH, QUOTED, 9_600, 1_234_567, delay_ms=3.5),
        *both(ZURICH, QUOTED, 100 * 10**9, 4_294_967_294, delay_ms=1.0),
        *both(ZURICH, QUOTED, 3 * 10**9, 2_000),
        *(Link(a, b, on_segment[a], segment="the LAN") for a, b in permutations(on_segment, 2)),
        *both(HASH, "far", 9_953_280_000, 10**6, area="0.0.0.7"),
        *both(ZURICH, "near", 10**6, 10**6, area="1"),
    ]
    nodes = [Node(name, edge=name in ("far", "near", LONG)) for name in (ZURICH, *on_segment, "far", "near")]
    topology, said = Topology(nodes, links), []
    with running_lab(topology, progress=said.append) as lab, lab.client() as client:
        assert [(link.source, link.target, link.capacity_bps, link.delay_ms) for link in client.links()] == [
            (link.source, link.target, {9_953_280_000: 9_953_000_000}.get(bps, bps), link.delay_ms)
            for link in topology.links
            for bps in [link.capacity_bps]
        ]
        assert sum("whole Mbit/s" in line for line in said) == 1
        assert client.add_flow("h-near", f"h-{LONG}", "500k").path == ("near", ZURICH, QUOTED, LONG)
        for host in ("h-far", f"h-{LONG}"):
            run_in(lab, "h-near", "ping", "-c1", "-W5", "-Mdo", "-s1472", address_of(lab, host))
        assert lab.set_link(LONG, HASH, False) == {LONG: ["eth0"], HASH: []}
