import random
from collections import Counter

import networkx as nx
import pytest

from pathloom import Link, load_topology
from tests.controller.formats.samples import GRAPHML


@pytest.fixture
def load(tmp_path):
    """Load what networkx writes for a graph."""

    def through_a_file(graph, **options):
        nx.write_graphml(graph, tmp_path / "net.graphml")
        return load_topology(tmp_path / "net.graphml", **options)

    return through_a_file


@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [
        ("Abilene", 11, 14),
        ("Cudi", 51, 52),
        ("DialtelecomCz", 193, 151),
        ("Geant2009", 34, 52),
        ("Geant2012", 40, 61),
        ("Interoute", 110, 156),
        ("Kdl", 754, 899),
        ("Ntt", 47, 216),
    ],
)
def test_the_topology_zoo(data, name, nodes, edges):
    path = data / "zoo" / f"{name}.graphml"
    topology = load_topology(path)
    assert (len(topology.nodes), len(topology.links)) == (nodes, 2 * edges)
    speeds = [speed for a, b, speed in nx.read_graphml(path).edges(data="LinkSpeedRaw") if a != b]
    assert Counter(link.capacity_bps for link in topology.links) == Counter(2 * speeds)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_every_link_of_a_random_graph_is_kept(load, kind):
    graph, draw = kind(), random.Random(1)
    for _ in range(60):
        values = {"delay": draw.random(), "jitter": draw.random(), "loss": draw.random()}
        graph.add_edge(*draw.sample("abcdef", 2), capacity=draw.randrange(1, 10**12), **values)
    expected = Counter(
        (a, b, d["capacity"], d["delay"], d["jitter"], d["loss"])
        for a, b, d in graph.to_directed().edges.data()
    )
    links = load(graph).links
    assert (
        Counter((x.source, x.target, x.capacity_bps, x.delay_ms, x.jitter_ms, x.loss) for x in links)
        == expected
    )


def test_defaults_and_an_edge_with_its_own_direction(save, caplog):
    topology = load_topology(save(GRAPHML))
    a, b = "Zürich", "Genève, Œst"
    assert topology.edges == (a,)
    assert [(link.source, link.capacity_bps, link.delay_ms) for link in topology.links] == [
        (b, 1_000_000, 2.5),
        (b, 2_500_000, 4),
        (a, 1_000_000, 2.5),
    ]
    assert not caplog.messages


def test_ospf_attributes_and_colours(load):
    graph = nx.DiGraph(
        [("a", "b", {"area": 258, "Segment": "lan", "cost": 10.0, "colours": "dark red, blue"})]
    )
    expected = Link("a", "b", id="a-b", area="0.0.1.2", segment="lan", cost=10, colours=("dark red", "blue"))
    assert load(graph).links == (expected,)


def test_names_are_unique_labels_or_else_hold_the_id(load):
    graph = nx.empty_graph(7)
    labels = {0: "London", 1: "London", 2: "London-1", 3: "4", 5: "New\nYork", 6: "Nan"}
    nx.set_node_attributes(graph, labels, "label")
    names = {node.name for node in load(graph).nodes}
    assert names == {"London-0", "London-1-1", "London-1", "4", "4-4", "New York", "Nan"}


def test_a_capacity_is_never_invented(load, caplog):
    graph = nx.DiGraph()
    graph.add_edge("a", "b", LinkSpeedRaw=1e9, capacity=5.0)
    graph.add_edge("b", "c", LinkSpeedRaw=1e9, capacity=float("nan"))
    graph.add_edge("c", "d", LinkSpeedRaw=0.0, LinkLabel="10 Gbps", bandwidth=10)
    assert [link.capacity_bps for link in load(graph).links] == [5, 10**9, None]
    assert "'bandwidth' is not read; Pathloom reads 'capacity'" in caplog.text
    assert [link.capacity_bps for link in load(graph, capacity="2k").links] == [5, 10**9, 2000]


def test_what_is_derived_or_dropped_is_told(load, caplog):
    graph = nx.DiGraph([("a", "b"), ("b", "a", {"delay": 0.0}), ("b", "c"), ("c", "c")])
    graph.add_node("a", Latitude=51.5074, Longitude=-0.1278)  # London is 5,570 km from New York
    graph.add_node("b", Latitude=40.7128, Longitude=-74.006)
    assert [link.delay_ms for link in load(graph).links] == [pytest.approx(5570 / 200, abs=0.01), 0, 0]
    assert [message.partition(": ")[2] for message in caplog.messages] == [
        "dropped 1 self-loop, the first at 'c'",
        "derived the delay of 1 of 3 links from coordinates, at 200 km/ms",
        "1 of 3 links have no delay or coordinates; they count as 0 ms",
    ]


def test_groups_and_labels_in_the_manner_of_yed(save):
    text = """<graphml xmlns:y="http://www.yworks.com/xml/graphml"><key id="g" for="node"/>
    <graph edgedefault="directed"><edge source="n0::n0" target="n1"/>
    <node id="n0"><graph><node id="n0::n0"><data key="g">
      <y:ShapeNode><y:NodeLabel>Oslo</y:NodeLabel></y:ShapeNode></data></node></graph></node>
    <node id="n1"/></graph></graphml>"""
    topology = load_topology(save(text))
    assert (topology.edges, topology.links) == (("Oslo", "n1"), (Link("Oslo", "n1", id="Oslo-n1"),))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('target="1"', 'target="7"', "line 10: unknown node '7'"),
        (' target="1"', "", "line 10: <edge> needs the attribute 'target'"),
        ('node id="1"', 'node id="0"', "line 9: two nodes have the id '0'"),
        (">2.5<", ">-2.5<", "line 10: delay: a time cannot be negative"),
        ("2500000.0", "0", "line 11: capacity: a rate must be at least 1 bit/s"),
        ('key="c"', 'key="z"', "line 11: no <key> declares the id 'z'"),
        (
            '"undirected"',
            '"undirectd"',
            "line 7: unknown edgedefault 'undirectd'; did you mean 'undirected'?",
        ),
        ("</graph>", "<hyperedge/></graph>", "line 12: hyperedges are not read"),
        ("</graph>", "</graph><graph/>", "line 12: the file must hold one <graph>, not 2"),
        ("Zürich", "AT&T Labs", "line 8: not valid XML: write & as &amp;"),
        ("Zürich", "R & D", "line 8: not valid XML: write & as &amp;"),
    ],
)
def test_refusals(refusal, old, new, message):
    assert refusal(load_topology, GRAPHML.replace(old, new)).startswith(message)
