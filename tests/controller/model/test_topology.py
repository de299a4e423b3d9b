import math

import pytest

from pathloom import Demand, InputError, Link, Node, Topology

NODES = [Node("r10"), Node("r2"), Node("r1")]


def test_one_order_in_which_parallel_links_stay_as_given():
    topology = Topology(NODES, [Link("r10", "r1", 1), Link("r2", "r1", 3), Link("r2", "r1", 2)])
    assert [node.name for node in topology.nodes] == ["r1", "r2", "r10"]
    links = [(link.id, link.capacity_bps) for link in topology.links]
    assert links == [("r2-r1", 3), ("r2-r1.2", 2), ("r10-r1", 1)]


def test_made_up_ids_never_collide():
    nodes = map(Node, ["a", "a-b", "b-c", "c"])
    links = [Link("a", "b-c"), Link("a-b", "c"), Link("c", "a", id="a-b-c.2")]
    assert [link.id for link in Topology(nodes, links).links] == ["a-b-c", "a-b-c.3", "a-b-c.2"]


def test_every_router_is_an_edge_until_one_is_marked():
    topology = Topology(NODES, [])
    assert topology.edges == ("r1", "r2", "r10")
    assert topology.with_edges(["r1"]).with_edges(["r10", " r2"]).edges == ("r2", "r10")


def test_a_default_capacity_fills_only_the_gaps():
    topology = Topology(NODES, [Link("r1", "r2", 5), Link("r2", "r1")])
    with pytest.raises(InputError, match=r"1 of 2 links have no capacity \(the first is r2-r1\)"):
        topology.require_capacities()
    assert [link.capacity_bps for link in topology.with_capacity(7).links] == [5, 7]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Link("a", "a"), "joins a router to itself"),
        (lambda: Link("a", "b", 0), "capacity must be"),
        (lambda: Link("a", "b", delay_ms=math.nan), "delay must be"),
        (lambda: Link("a", "b", jitter_ms=-1), "jitter must be"),
        (lambda: Link("a", "b", loss=1), "loss must be"),
        (lambda: Demand("a", "a", 1), "joins a router to itself"),
        (lambda: Demand("a", "b", -1), "bandwidth must be"),
        (lambda: Topology(NODES * 2, []), "2 routers are named 'r1'"),
        (lambda: Topology(NODES, [Link("r1", "r2", id="x")] * 2), "2 links have the id 'x'"),
        (lambda: Topology(NODES, [Link("r1", "r3")]), "link r1 → r3: unknown router 'r3'"),
        (lambda: Topology(NODES, [], [Demand("r3", "r1", 1)]), "demand r3 → r1: unknown router 'r3'"),
        (lambda: Topology(NODES, []).with_edges(["r3"]), "unknown router 'r3'"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()
