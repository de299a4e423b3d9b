from itertools import pairwise, permutations

import pytest

from pathloom import InputError, Link, Node, Topology
from pathloom_lab.plan import make_plan


def both(a, b, capacity=10**6, **options):
    return [Link(a, b, capacity, **options), Link(b, a, capacity, **options)]


def topology(links, *loners):
    return Topology(
        map(Node, {end for link in links for end in (link.source, link.target)} | {*loners}), links
    )


SEGMENT = [Link(a, b, 10**6, segment="lan") for a, b in permutations("abc", 2)]


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (topology([*both("a", "b"), Link("b", "c", 1000)]), "link b-c is one-way"),
        (topology([*both("a", "b"), Link("a", "b", 1000)]), "link a-b.2 is one-way"),
        (topology(both("a", "b") + both("c", "d")), "no path joins a and c"),
        (topology(both("a", "b"), "z"), "no path joins a and z"),
        (topology([], "a"), "from 2 to 1000 routers"),
        (topology(both("a", "b", None)), "--capacity"),
        (topology(both("a", "b", cost=70000)), "OSPF cost"),
        (topology(both("a", "b", area="0\nrouter rip")), "not an OSPF area"),
        (topology(both("a", "b", area="1") + both("b", "c", area="2")), "no router in area 0.0.0.0"),
        (topology(both("a", "b") + both("b", "c", area="1") + both("c", "d")), "0.0.0.0 is split"),
        (topology(SEGMENT[1:]), "no link a → b"),
        (topology([Link("a", "b", 5, segment="lan"), *SEGMENT[1:]]), "share one interface"),
        (topology(both("a", "controller")), "rename that router"),
    ],
)
def test_what_no_lab_can_carry_is_refused(network, words):
    with pytest.raises(InputError, match=words):
        make_plan(network)


def test_subnets_never_overlap_and_hold_their_own_ports():
    ring = [link for n in range(300) for link in both(f"r{n}", f"r{(n + 1) % 300}")]
    plan = make_plan(topology([*both("a", "a2"), *SEGMENT, *both("c", "r0"), *ring]))
    networks = sorted(subnet.ends[0][1].address.network for subnet in plan.subnets)
    assert not any(a.overlaps(b) for a, b in pairwise(networks))
    for subnet in plan.subnets:
        (network,) = {port.address.network for _, port in subnet.ends}
        addresses = {port.address.ip for _, port in subnet.ends}
        assert len(addresses - {network.network_address, network.broadcast_address}) == len(subnet.ends)


def test_a_host_never_takes_another_nodes_name():
    long = "é" * 127
    plan = make_plan(topology(both("r5", "h5") + both("h5", long + "a") + both("h5", long + "b")))
    names = [machine.name for machine in plan.machines]
    assert len(set(names)) == len({machine.key for machine in plan.machines}) == 9
    assert max(len(name.encode()) for name in names) <= 255
