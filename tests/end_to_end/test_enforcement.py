"""A booking holds beside a flood, and beside a flow that sends more than it booked."""

import json
from collections import Counter

import pytest

from pathloom.model.request import Constraints
from tests.end_to_end.testbed import SHORT
from tests.labs import interface_to, run_in
from tests.packets import Stream, capture, decoded

pytestmark = pytest.mark.lab


def bottleneck(client):
    return min(link.capacity_bps for link in client.links() if {link.source, link.target} <= set(SHORT))


def admit(client, port, rate):
    flow = client.add_flow("h5", "h4", rate, port=port, constraints=Constraints(exclude_routers=("r1",)))
    assert flow.path == SHORT


def adjacencies(lab, router):
    """OSPF counts each change of a neighbour's state."""
    shown = json.loads(run_in(lab, router, "vtysh", "-c", "show ip ospf neighbor detail json"))["neighbors"]
    return {name: (each["nbrState"], each["stateChangeCounter"]) for name, [each] in shown.items()}


def test_a_flood_that_asks_for_the_top_class_harms_neither_a_full_booking_nor_ospf(lab, client):
    capacity = bottleneck(client)
    admit(client, 5001, capacity * 9 // 10)
    before = adjacencies(lab, "r3")
    with (
        Stream(lab, "h5", "h4", 5999, 2 * capacity, size=1000, tos=0xC0) as flood,
        Stream(lab, "h5", "h4", 5001, capacity * 9 // 10) as flow,
    ):
        flow.wait(capacity * 9 // 10 * 4 // 4000)  # four seconds, and four times OSPF's dead interval
    assert flow.lost == 0
    assert flood.lost > 0.8 * flood.sent
    assert adjacencies(lab, "r3") == before
    assert all(link.up for link in client.links())


def test_a_flow_at_three_times_its_booking_gets_its_booking_and_harms_no_other(lab, client, tmp_path):
    half = bottleneck(client) // 2
    admit(client, 5001, half)
    admit(client, 5002, half)
    with (
        capture(lab, "r3", interface_to(lab, "r3", "r4"), tmp_path / "link"),
        Stream(lab, "h5", "h4", 5002, 3 * half) as greedy,
        Stream(lab, "h5", "h4", 5001, half) as modest,
    ):
        modest.wait(half * 3 // 4000)
    assert modest.lost == 0
    assert all(link.up for link in client.links())
    assert greedy.lost > greedy.sent / 4  # two thirds, less what the queue holds
    classes = Counter(decoded(tmp_path / "link", "mpls && udp", "udp.dstport", "mpls.exp"))
    assert classes["5001", "5"] >= 0.99 * modest.sent
    assert 0.3 < classes["5002", "5"] / greedy.sent < 0.5  # a third, and more if the sender stalls
    assert classes["5002", "0"] > 0
