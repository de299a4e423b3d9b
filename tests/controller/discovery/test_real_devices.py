"""Recorded walks of real devices, replayed. None of their neighbours answers."""

from ipaddress import IPv4Address, IPv4Interface

import pytest

from pathloom.errors import PathloomError
from tests.controller.discovery.responder import Mib, oid, read_walk

pytestmark = pytest.mark.lab


@pytest.fixture
def replay(data, responder):
    def serve(device):
        (walk,) = (data / "snmp").glob(f"{device}-*.snmprec")
        objects = read_walk(walk)
        responder.serve("127.0.0.1", Mib(objects))
        return objects

    return serve


def neighbour_table(objects):
    column = oid("1.3.6.1.2.1.14.10.1.3")
    return sorted(
        (str(IPv4Address(bytes(value))), ".".join(map(str, name[-5:-1])))
        for name, value in objects.items()
        if name[: len(column)] == column
    )


@pytest.mark.parametrize(
    ("device", "name", "count"), [("juniper", "10.196.1.1", 13), ("h3c", "10.10.10.202", 7)]
)
def test_cut_lsas_give_way_to_the_neighbour_table(replay, found, caplog, device, name, count):
    expected = neighbour_table(replay(device))
    topology = found("127.0.0.1", timeout=0.2)
    out = [link for link in topology.links if link.source == name]
    assert sorted((link.target, link.target_address) for link in out) == expected
    assert len(out) == count and len(topology.links) == 2 * count
    for link in out:
        assert IPv4Address(link.target_address) in IPv4Interface(f"{link.source_address}/30").network
        assert f"router {link.target} is kept" in caplog.text
    if device == "juniper":  # its walk lacks the address table
        assert "serves no address table" in caplog.text
        assert {link.capacity_bps for link in out} == {None}
    else:
        assert all(link.source_interface and link.capacity_bps >= 10**9 for link in out)
        assert [link.cost for link in out if link.target == "10.5.0.1"] == [100]


@pytest.mark.parametrize(
    ("device", "cause"), [("vyatta", "has OSPF switched off"), ("cisco", "has no OSPF-MIB")]
)
def test_a_router_without_ospf_says_so(replay, found, device, cause):
    replay(device)
    with pytest.raises(PathloomError, match=f"^router 127.0.0.1 {cause}"):
        found("127.0.0.1")
